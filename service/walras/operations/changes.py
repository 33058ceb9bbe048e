"""Change a pool and its tenants in one transaction, knowing beforehand what will differ."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass, field

from walras.client import ApiError, Client, ClientError, Unavailable
from walras.client.calls import LARGE_POOL_PATIENCE, transport_of
from walras.client.transport import decode, pool_path
from walras.client.types import Json
from walras.errors import InputError
from walras.formats.display import listed
from walras.operations.fields import parse_assignment, put

_NOT_CONFIGURATION = ("name", "demand", "latest_epoch")
_FIELD = re.compile(r"(?:^|(?<=; ))(tenant '[^']*'(?:: [^\s:]+)?|(?:tenants\[|pool\.|resources\.)[^:]*): ")


@dataclass(frozen=True)
class Configuration:
    """A pool (None: absent, or left alone) and some of its tenants.

    `origin` gives the file and line, if any, of a field such as "tenants.vision.weight".
    """

    pool: Json | None = None
    tenants: dict[str, Json] = field(default_factory=dict)
    origin: Callable[[str], str | None] = lambda _: None


@dataclass(frozen=True)
class Snapshot(Configuration):
    """A pool as the service has it. Any change of it or of a tenant gives another `etag`."""

    name: str = ""
    etag: str | None = None

    @property
    def resources(self) -> dict[str, Json]:
        return self.pool["resources"] if self.pool else {}

    def require(self, tenants: Iterable[str]) -> None:
        if unknown := sorted(set(tenants) - self.tenants.keys()):
            raise InputError(f"the pool {self.name} has no tenant {listed(unknown)}")


@dataclass(frozen=True)
class Change:
    """`wanted` is what differs as the operator wrote it, and `after` the same as the service reads it."""

    before: Snapshot
    wanted: Configuration
    after: Configuration
    delete: Sequence[str]
    entitlements: dict[str, Json]  # by tenant, where they change: `before` and `after`

    def __bool__(self) -> bool:
        return bool(self.after.pool or self.after.tenants or self.delete)


def take_snapshot(client: Client, name: str, with_tenants: bool = True) -> Snapshot:
    try:
        response = transport_of(client).send("GET", pool_path(name))
    except ApiError as error:
        if error.code == "pool_not_found":
            return Snapshot(name=name)
        raise
    # The ETag is read first: if a tenant changes while they are listed, the write is refused.
    tenants = _by_name(client.tenants(name)) if with_tenants else {}
    return Snapshot(_settings(decode(response)), tenants, name=name, etag=response.headers["ETag"])


def existing_pool(client: Client, name: str) -> Snapshot:
    if (snapshot := take_snapshot(client, name)).pool is None:
        raise InputError(f"there is no pool {name}: make it with `walras import` or `walras apply`")
    return snapshot


def assigned(before: Snapshot, assignments: Iterable[str]) -> Configuration:
    """The pool and the tenants that FIELD=VALUE words touch, each as a whole."""
    pool = deepcopy(before.pool or {})
    tenants: dict[str, Json] = {}
    for place, value in map(parse_assignment, assignments):
        if place[0] in _NOT_CONFIGURATION or (place[0], place[2:3]) == ("tenants", ("name",)):
            raise InputError(f"{'.'.join(place)} cannot be set")
        if place[0] == "tenants":
            put(tenants.setdefault(place[1], deepcopy(before.tenants.get(place[1], {}))), place[2:], value)
        else:
            put(pool, place, value)
    return Configuration(None if pool == before.pool else pool, tenants)


def reversal(before: Snapshot, undo: Json) -> Configuration:
    """The service's answer to `GET .../undo`, but with `paused` as it is now, and ending no pin."""
    pool = undo["pool"] and undo["pool"] | {"paused": (before.pool or {})["paused"]}
    tenants = _by_name(undo["tenants"])
    for name, tenant in tenants.items():
        tenant["pinned"] |= before.tenants.get(name, tenant)["pinned"]
    return Configuration(pool, tenants)


def plan(client: Client, before: Snapshot, wanted: Configuration, delete: Sequence[str] = ()) -> Change:
    """The service validates `wanted` and fills in its defaults, so "1Gi" and 1073741824 compare equal."""
    answer = _post(client, before, wanted, delete, dry_run=True)
    pool, tenants = _settings(answer["pool"]), _by_name(answer["tenants"])
    if before.pool is None and "seed" not in (wanted.pool or {}):
        del pool["seed"]  # Drawn again when the pool is made.
    changed = [name for name in wanted.tenants if tenants[name] != before.tenants.get(name)]
    same_pool = pool == before.pool
    return Change(
        before,
        Configuration(None if same_pool else wanted.pool, {name: wanted.tenants[name] for name in changed}),
        Configuration(None if same_pool else pool, {name: tenants[name] for name in changed}),
        delete,
        answer.get("entitlements") or {},
    )


def commit(client: Client, change: Change) -> None:
    try:
        _post(client, change.before, change.wanted, change.delete, dry_run=False)
    except Unavailable as error:
        raise Unavailable(f"{error}. All of the change was made, or none: run the command again") from error
    except ApiError as error:
        if error.status != 412:
            raise
        # A retry finds its own first attempt in the way if that attempt's answer was lost.
        now = take_snapshot(client, change.before.name)
        if now.pool is None or plan(
            client, now, change.wanted, [n for n in change.delete if n in now.tenants]
        ):
            raise ClientError(
                "someone else changed the pool meanwhile, so nothing was applied: run the command again"
            ) from error


def _post(
    client: Client, before: Snapshot, wanted: Configuration, delete: Sequence[str], dry_run: bool
) -> Json:
    body: Json = {"tenants": [{**t, "name": name} for name, t in wanted.tenants.items()], "delete": delete}
    if wanted.pool is not None:
        body["pool"] = wanted.pool
    path, params = pool_path(before.name, "apply"), {"dry_run": dry_run}
    params |= {"entitlements": True} if dry_run else {}
    headers = {"If-Match": before.etag} if before.etag else {"If-None-Match": "*"}
    with as_input_error(wanted):
        return decode(transport_of(client).send("POST", path, body, params, headers, LARGE_POOL_PATIENCE))


@contextmanager
def as_input_error(wanted: Configuration) -> Iterator[None]:
    """A refusal of what the operator wrote is the operator's mistake."""
    try:
        yield
    except ApiError as error:
        if error.status in (409, 413, 422):
            raise InputError(f"{_in_the_files_terms(error.detail, wanted)}\nNothing was changed.") from error
        raise


def _in_the_files_terms(detail: str, wanted: Configuration) -> str:
    """The service points into the request, which the operator never saw: "tenants[3].weight: ..."."""
    names = list(wanted.tenants)

    def located(match: re.Match[str]) -> str:
        field = re.sub(r"^tenants\[([0-9]+)\]", lambda index: f"tenants.{names[int(index[1])]}", match[1])
        field = re.sub(r"^tenant '(.*)'(: )?", r"tenants.\1.", field).removeprefix("pool.").rstrip(".")
        origin = wanted.origin(field)
        return f"{origin}: {field}: " if origin else f"{field}: "

    return _FIELD.sub(located, detail)


def _settings(fields: Mapping[str, object]) -> Json:
    return {key: value for key, value in fields.items() if key not in _NOT_CONFIGURATION}


def _by_name(tenants: Sequence[Json]) -> dict[str, Json]:
    return {tenant["name"]: _settings(tenant) for tenant in tenants}
