"""Change a pool, its departments and its tenants in one transaction, knowing beforehand what will differ."""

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

_NOT_CONFIGURATION = ("name", "demand", "latest_epoch", "available")
_FIELD = re.compile(
    r"(?:^|(?<=; ))((?:tenant|department) '[^']*'(?:: [^\s:]+)?"
    r"|(?:tenants\[|departments\[|pool\.|resources\.)[^:]*): "
)


@dataclass(frozen=True)
class Configuration:
    """A pool (None: absent, or left alone) and some of its tenants and departments.

    `origin` gives the file and line, if any, of a field such as "tenants.vision.weight".
    """

    pool: Json | None = None
    tenants: dict[str, Json] = field(default_factory=dict)
    origin: Callable[[str], str | None] = lambda _: None
    departments: dict[str, Json] = field(default_factory=dict)


@dataclass(frozen=True)
class Snapshot(Configuration):
    """A pool as the service has it. Any change of it or of a tenant gives another `etag`."""

    name: str = ""
    etag: str | None = None
    available: dict[str, float] = field(default_factory=dict)  # Stands in for these capacities.

    @property
    def resources(self) -> dict[str, Json]:
        return self.pool["resources"] if self.pool else {}

    def require(self, tenants: Iterable[str] = (), departments: Iterable[str] = ()) -> None:
        if unknown := sorted(set(tenants) - self.tenants.keys()):
            raise InputError(f"the pool {self.name} has no tenant {listed(unknown)}")
        if unknown := sorted(set(departments) - self.departments.keys()):
            raise InputError(f"the pool {self.name} has no department {listed(unknown)}")


@dataclass(frozen=True)
class Change:
    """`wanted` is what differs as the operator wrote it, and `after` the same as the service reads it."""

    before: Snapshot
    wanted: Configuration
    after: Configuration
    delete: Sequence[str]
    entitlements: dict[str, Json]  # by tenant, where they change: `before` and `after`
    delete_departments: Sequence[str] = ()

    @property
    def deletes(self) -> bool:
        return bool(self.delete or self.delete_departments)

    def __bool__(self) -> bool:
        return bool(self.after.pool or self.after.tenants or self.after.departments or self.deletes)


def take_snapshot(client: Client, name: str, with_tenants: bool = True) -> Snapshot:
    try:
        response = transport_of(client).send("GET", pool_path(name))
    except ApiError as error:
        if error.code == "pool_not_found":
            return Snapshot(name=name)
        raise
    # The ETag is read first: if a tenant changes while they are listed, the write is refused.
    tenants = _by_name(client.tenants(name)) if with_tenants else {}
    pool = decode(response)
    return Snapshot(
        _settings(pool),
        tenants,
        departments=_by_name(client.departments(name)),
        name=name,
        etag=response.headers["ETag"],
        available=pool.get("available", {}),
    )


def existing_pool(client: Client, name: str) -> Snapshot:
    if (snapshot := take_snapshot(client, name)).pool is None:
        raise InputError(f"there is no pool {name}: make it with `walras import` or `walras apply`")
    return snapshot


def assigned(before: Snapshot, assignments: Iterable[str]) -> Configuration:
    """The pool, the tenants and the departments that FIELD=VALUE words touch, each as a whole."""
    pool = deepcopy(before.pool or {})
    present = {"tenants": before.tenants, "departments": before.departments}
    touched: dict[str, dict[str, Json]] = {section: {} for section in present}
    for place, value in map(parse_assignment, assignments):
        if place[0] in _NOT_CONFIGURATION or (place[0] in present and place[2] == "name"):
            raise InputError(f"{'.'.join(place)} cannot be set")
        if place[0] in present:
            section, name = place[:2]
            put(touched[section].setdefault(name, deepcopy(present[section].get(name, {}))), place[2:], value)
        else:
            put(pool, place, value)
    return Configuration(
        None if pool == before.pool else pool, touched["tenants"], departments=touched["departments"]
    )


def reversal(before: Snapshot, undo: Json) -> Configuration:
    """The service's answer to `GET .../undo`, but with `paused` as it is now, and ending no pin."""
    pool = undo["pool"] and undo["pool"] | {"paused": (before.pool or {})["paused"]}
    tenants = _by_name(undo["tenants"])
    for name, tenant in tenants.items():
        tenant["pinned"] |= before.tenants.get(name, tenant)["pinned"]
    return Configuration(pool, tenants, departments=_by_name(undo.get("departments", [])))


def plan(
    client: Client,
    before: Snapshot,
    wanted: Configuration,
    delete: Sequence[str] = (),
    delete_departments: Sequence[str] = (),
) -> Change:
    """The service validates `wanted` and fills in its defaults, so "1Gi" and 1073741824 compare equal."""
    answer = _post(client, before, wanted, delete, delete_departments, dry_run=True)
    pool, tenants = _settings(answer["pool"]), _by_name(answer["tenants"])
    if before.pool is None and "seed" not in (wanted.pool or {}):
        del pool["seed"]  # Drawn again when the pool is made.
    changed = [name for name in wanted.tenants if tenants[name] != before.tenants.get(name)]
    departments = _by_name(answer.get("departments", []))
    reformed = [name for name in wanted.departments if departments[name] != before.departments.get(name)]

    def what_differs(of: Configuration) -> Configuration:
        return Configuration(
            None if pool == before.pool else of.pool,
            {name: of.tenants[name] for name in changed},
            departments={name: of.departments[name] for name in reformed},
        )

    after = what_differs(Configuration(pool, tenants, departments=departments))
    return Change(
        before, what_differs(wanted), after, delete, answer.get("entitlements") or {}, delete_departments
    )


def commit(client: Client, change: Change) -> None:
    try:
        _post(client, change.before, change.wanted, change.delete, change.delete_departments, dry_run=False)
    except Unavailable as error:
        raise Unavailable(f"{error}. All of the change was made, or none: run the command again") from error
    except ApiError as error:
        if error.status != 412:
            raise
        # A retry finds its own first attempt in the way if that attempt's answer was lost.
        now = take_snapshot(client, change.before.name)
        tenants = [name for name in change.delete if name in now.tenants]
        departments = [name for name in change.delete_departments if name in now.departments]
        if now.pool is None or plan(client, now, change.wanted, tenants, departments):
            raise ClientError(
                "someone else changed the pool meanwhile, so nothing was applied: run the command again"
            ) from error


def _post(
    client: Client,
    before: Snapshot,
    wanted: Configuration,
    delete: Sequence[str],
    delete_departments: Sequence[str],
    dry_run: bool,
) -> Json:
    body: Json = {"tenants": as_list(wanted.tenants), "delete": delete}
    if wanted.departments or delete_departments:
        body |= {"departments": as_list(wanted.departments), "delete_departments": delete_departments}
    if wanted.pool is not None:
        body["pool"] = wanted.pool
    path, params = pool_path(before.name, "apply"), {"dry_run": dry_run}
    params |= {"entitlements": True} if dry_run else {}
    headers = {"If-Match": before.etag} if before.etag else {"If-None-Match": "*"}
    with as_input_error(wanted):
        return decode(transport_of(client).send("POST", path, body, params, headers, LARGE_POOL_PATIENCE))


def as_list(members: Mapping[str, Json]) -> list[Json]:
    return [{**settings, "name": name} for name, settings in members.items()]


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
    names = {"tenants": list(wanted.tenants), "departments": list(wanted.departments)}

    def located(match: re.Match[str]) -> str:
        field = re.sub(r"^(\w+)\[([0-9]+)\]", lambda at: f"{at[1]}.{names[at[1]][int(at[2])]}", match[1])
        field = re.sub(r"^(\w+) '(.*)'(: )?", r"\1s.\2.", field).removeprefix("pool.").rstrip(".")
        origin = wanted.origin(field)
        return f"{origin}: {field}: " if origin else f"{field}: "

    return _FIELD.sub(located, detail)


def _settings(fields: Mapping[str, object]) -> Json:
    return {key: value for key, value in fields.items() if key not in _NOT_CONFIGURATION}


def _by_name(tenants: Sequence[Json]) -> dict[str, Json]:
    return {tenant["name"]: _settings(tenant) for tenant in tenants}
