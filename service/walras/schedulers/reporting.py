"""What `walras sync` tells the service besides demand. A refusal here never stops the quotas."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Literal

from walras.client import ApiError, Client
from walras.client.calls import MAX_BATCH, transport_of
from walras.client.transport import pool_path
from walras.schedulers.interface import Finding
from walras.schedulers.running import Journal

State = Literal["enforced", "partial", "observing", "held", "restored"]

_MAX_FINDINGS = 100
_MAX_TEXT = 1000


@dataclass(frozen=True)
class Reports:
    client: Client
    pool: str
    scheduler: str
    journal: Journal
    interval: float | None  # None: no further pass is to come.
    dry_run: bool

    def usage(self, by_tenant: Mapping[str, Mapping[str, float]]) -> None:
        remaining = ((tenant, amounts) for tenant, amounts in by_tenant.items() if amounts)
        while batch := dict(islice(remaining, MAX_BATCH)):
            self._put("usage", {"usage": batch})

    def enforcement(
        self, state: State, epoch: int, findings: list[Finding], names: Mapping[str, str]
    ) -> None:
        tenants = {name: tenant for tenant, name in names.items()}
        listed = [
            {
                "code": finding.code,
                "tenant": tenants.get(finding.name or ""),
                "message": finding.message[:_MAX_TEXT],
                "cure": finding.cure[:_MAX_TEXT],
                "blocking": finding.blocking,
            }
            for finding in sorted(findings, key=lambda each: not each.blocking)[:_MAX_FINDINGS]
        ]
        report = {
            "scheduler": self.scheduler,
            "epoch": epoch or None,
            "state": state,
            "interval": self.interval,
        }
        self._put("enforcement", report | {"findings": listed})

    def _put(self, route: str, body: object) -> None:
        if self.dry_run:
            return
        try:
            transport_of(self.client).send("PUT", pool_path(self.pool, route), body)
        except ApiError as error:
            if error.status != 404:  # Deleted meanwhile, or a service that is older than this command.
                self.journal.warning(f"the service was not told of the {route}: {error}")
