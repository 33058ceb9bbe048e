"""Who may call what. The routes, the gateway's short cuts and the OpenAPI document all go by `RULES`."""

from collections.abc import Mapping
from enum import Enum

from starlette.types import Scope

from walras.engine.service import Service
from walras.store.errors import Code, Refusal
from walras.store.tokens import TokenRow


class Access(Enum):
    """The roles besides `admin`. A token acts only on its own pool and tenant, where the path names one."""

    PUBLIC = (), "anyone, without a token"
    ANY_TOKEN = ("reader", "scheduler", "tenant"), "any token"
    ADMIN = (), "admins"
    READER = ("reader", "scheduler"), "admins, and the pool's readers and schedulers"
    SCHEDULER = ("scheduler",), "admins and the pool's schedulers"
    TENANT = ("scheduler", "tenant"), "admins, the pool's schedulers and the tenant itself"
    READER_OR_TENANT = (
        ("reader", "scheduler", "tenant"),
        "admins, the pool's readers and schedulers, and the tenant itself",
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
    Access.ADMIN: """put_pool patch_pool delete_pool put_tenant patch_tenant put_tenants delete_tenant
        apply_change run_epoch solve_market create_token list_tokens revoke_token list_audit_entries""",
    Access.READER: """get_pool list_pools get_tenant list_tenants get_undo get_epoch get_export
        get_enforcement get_metrics get_overview search_tenants get_price_history get_movement_history
        get_gain_history get_amount_history get_performance_history""",
    Access.SCHEDULER: "put_demands put_usage put_enforcement",
    Access.TENANT: "post_feedback put_demand",
    Access.READER_OR_TENANT: """get_allocation get_estimate get_explanation
        get_tenant_amount_history get_tenant_performance_history""",
}
# By the name of the route's function.
RULES = {name: access for access, names in _OPERATIONS.items() for name in names.split()}


async def admit(service: Service, scope: Scope, operation: str, path: Mapping[str, str]) -> TokenRow | None:
    """The caller, unless the route needs no token. Runs before the body is read."""
    scope["walras.operation"], access = operation, RULES[operation]
    if access is Access.PUBLIC or (operation == "get_metrics" and service.settings.public_metrics):
        return None
    authorization = next((value for name, value in scope["headers"] if name == b"authorization"), None)
    caller = scope["walras.caller"] = await service.tokens.identify(authorization)
    _authorize(caller, access, path)
    return caller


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
