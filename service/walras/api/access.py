"""Who may call what, and how often. The routes, the gateway and the OpenAPI document all go by `RULES`."""

from collections.abc import Mapping
from enum import Enum

from starlette.concurrency import run_in_threadpool
from starlette.types import Scope

from walras.api.bodies import MAX_TENANT_BODY, declared_size, header
from walras.engine.rate_limit import UNLIMITED, Rate
from walras.engine.scope import check_reading
from walras.engine.service import Service
from walras.store.errors import Code, Refusal
from walras.store.tokens import TokenRow


class Access(Enum):
    """The roles besides `admin`. A token acts only on its own pool and tenant, where the path names one.

    A department's token reads only the tenants and departments under its own. Where the path names neither,
    and in every change, the route itself keeps the token to its part: see `engine.scope`.
    """

    PUBLIC = (), "anyone, without a token"
    ANY_TOKEN = ("reader", "scheduler", "department", "tenant"), "any token"
    ADMIN = (), "admins"
    READER = ("reader", "scheduler"), "admins, and the pool's readers and schedulers"
    SCHEDULER = ("scheduler",), "admins and the pool's schedulers"
    TENANT = ("scheduler", "tenant"), "admins, the pool's schedulers and the tenant itself"
    DEPARTMENT = ("department",), "admins, and a department's token for the tenants under it"
    READER_OR_DEPARTMENT = (
        ("reader", "scheduler", "department"),
        "admins, the pool's readers and schedulers, and a department's token for its own part",
    )
    READER_OR_TENANT = (
        ("reader", "scheduler", "department", "tenant"),
        "admins, the pool's readers and schedulers, the departments above the tenant, and the tenant itself",
    )

    def __init__(self, roles: tuple[str, ...], callers: str) -> None:
        self.roles = roles
        self.callers = callers

    @property
    def label(self) -> str:
        return self.name.lower().replace("_", "-")


_OPERATIONS = {
    Access.PUBLIC: "check_health check_readiness get_dashboard get_dashboard_file",
    Access.ANY_TOKEN: "get_identity",
    Access.ADMIN: """put_pool patch_pool delete_pool put_department patch_department delete_department
        run_epoch solve_market create_token list_tokens revoke_token list_audit_entries""",
    Access.DEPARTMENT: "put_tenant patch_tenant put_tenants delete_tenant apply_change",
    Access.READER_OR_DEPARTMENT: """get_pool list_pools get_department list_departments get_tenant
        list_tenants get_epoch get_department_overview search_department_tenants get_department_accounts""",
    Access.READER: """get_undo get_export
        get_enforcement get_metrics get_overview search_tenants get_price_history get_movement_history
        get_gain_history get_amount_history get_performance_history get_accounts""",
    Access.SCHEDULER: "put_demands put_usage put_available put_enforcement",
    Access.TENANT: "post_feedback put_demand",
    Access.READER_OR_TENANT: """get_allocation get_estimate get_explanation
        get_tenant_amount_history get_tenant_performance_history get_tenant_accounts""",
}
# By the name of the route's function.
RULES = {name: access for access, names in _OPERATIONS.items() for name in names.split()}
# Each tenant's or department's token has a bucket for each route, also for those that it may not call.
_USUAL_RATE = Rate(10, 100)
TENANT_RATES = {
    "get_allocation": Rate(1000, 10_000),
    "get_tenant_amount_history": Rate(2, 30),
    "get_tenant_performance_history": Rate(2, 30),
    "get_tenant_accounts": Rate(2, 30),
}
# Every read by a department asks the database what lies under it, so none is as cheap as a tenant's.
_DEPARTMENT_RATES = TENANT_RATES | {"get_allocation": Rate(100, 1000), "get_department_accounts": Rate(1, 30)}


async def admit(service: Service, scope: Scope, operation: str, path: Mapping[str, str]) -> TokenRow | None:
    """The caller, unless the route needs no token. Runs before the body is read."""
    scope["walras.operation"], access = operation, RULES[operation]
    if access is Access.PUBLIC or (operation == "get_metrics" and service.settings.public_metrics):
        return None
    caller = scope["walras.caller"] = await service.tokens.identify(header(scope, b"authorization"))
    scope["walras.meter"] = UNLIMITED
    if caller.role in ("tenant", "department"):
        meter = scope["walras.meter"] = service.limiter.meter(
            (caller.id, operation),
            _rate_of(operation, service) if caller.tenant else _DEPARTMENT_RATES.get(operation, _USUAL_RATE),
        )
        size = declared_size(scope)
        meter.raise_to_size(
            size if size <= MAX_TENANT_BODY else 0, MAX_TENANT_BODY
        )  # a larger one is not read
    _authorize(caller, access, path)
    if caller.role == "department" and scope["method"] == "GET" and "pool" in path:
        async with scope["walras.meter"].turn():
            await run_in_threadpool(check_reading, service.store, caller, path)
    return caller


def _rate_of(operation: str, service: Service) -> Rate:
    if operation == "post_feedback":
        return service.report_rate
    return TENANT_RATES.get(operation, _USUAL_RATE)


def _authorize(caller: TokenRow, access: Access, path: Mapping[str, str]) -> None:
    """Decided by names alone, so that a refusal does not tell what exists."""
    if caller.role == "admin":
        return
    if caller.role not in access.roles:
        raise Refusal(Code.FORBIDDEN, f"a {caller.role} token may not do this")
    if path.get("pool", caller.pool) != caller.pool:
        raise Refusal(Code.FORBIDDEN, f"this token is for pool {caller.pool!r} only")
    if caller.tenant is not None and path.get("tenant", caller.tenant) != caller.tenant:
        raise Refusal(Code.FORBIDDEN, f"this token is for tenant {caller.tenant!r} only")
