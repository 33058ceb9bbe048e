"""What `walras sync` tells the service besides demand. A failure here never stops the quotas."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal

from walras.client import Client, ClientError
from walras.client.calls import transport_of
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
        if known := {tenant: amounts for tenant, amounts in by_tenant.items() if amounts}:
            self._tell("usage", lambda: self.client.set_usage(self.pool, known))

    def available(self, by_resource: Mapping[str, float]) -> None:
        """These stand in for the configured capacities. Unlike the other reports, a refusal is raised."""
        if not self.dry_run:
            path = pool_path(self.pool, "available")
            transport_of(self.client).send("PUT", path, {"available": by_resource})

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
        path, body = pool_path(self.pool, "enforcement"), report | {"findings": listed}
        self._tell("enforcement", lambda: transport_of(self.client).send("PUT", path, body))

    def _tell(self, subject: str, send: Callable[[], object]) -> None:
        try:
            if not self.dry_run:
                send()
        except ClientError as error:
            self.journal.warning(f"the service was not told of the {subject}: {error}")
