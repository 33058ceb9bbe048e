"""Every way that a request can be refused. The codes are permanent: clients branch on them."""

from enum import Enum

from walras.errors import WalrasError


class Code(Enum):
    UNAUTHENTICATED = 401, "The token is missing, unknown or revoked."
    FORBIDDEN = 403, "The token's role, pool, department or tenant does not allow this."
    ROUTE_NOT_FOUND = 404, "There is no such route."
    POOL_NOT_FOUND = 404, "There is no such pool."
    TENANT_NOT_FOUND = 404, "The pool has no such tenant."
    DEPARTMENT_NOT_FOUND = 404, "The pool has no such department."
    EPOCH_NOT_FOUND = 404, "The epoch has not run yet."
    TOKEN_NOT_FOUND = 404, "There is no such token."
    NO_ALLOCATION = 404, "No epoch has included the tenant yet."
    NOT_ENFORCED = 404, "No `walras sync` has reported on the pool."
    NOTHING_TO_UNDO = 404, "The pool has no earlier configuration on record."
    METHOD_NOT_ALLOWED = 405, "The route does not take this method."
    SHORTFALL = 409, "Promises would exceed the capacity, or a department's quota or limit."
    RESOURCE_IN_USE = 409, "A tenant or a department depends on the resource as it is."
    DEPARTMENT_IN_USE = 409, "A tenant or another department is still in the department."
    POOL_FULL = 409, "The pool would have too many tenants, departments or grants."
    EPOCH_UNAVAILABLE = 409, "The report's epoch does not exist, was pruned, or lacks the tenant."
    TOKEN_EXISTS = 409, "A token has this id already."
    CANNOT_EXPORT = 409, "The scheduler cannot express this pool."
    EPOCH_PRUNED = 410, "Retention has removed the epoch."
    PRECONDITION_FAILED = 412, "`If-Match` or `If-None-Match` does not hold."
    TOO_LARGE = 413, "The body or the batch is over its limit."
    INVALID_INPUT = 422, "A field is unknown, missing or wrong."
    RATE_LIMITED = 429, "The token has sent too many requests or reports; see `Retry-After`."
    INTERNAL_ERROR = 500, "The service has a fault; its log has the request id."
    DATABASE_UNAVAILABLE = 503, "The database cannot be reached."
    STORAGE_FULL = 503, "The database's disk is full."
    STARTING = 503, "This replica is still compiling its kernels."
    SHUTTING_DOWN = 503, "This replica is draining."

    def __init__(self, status: int, meaning: str) -> None:
        self.status = status
        self.meaning = meaning

    @property
    def label(self) -> str:
        return self.name.lower()


class Refusal(WalrasError):
    """Nothing was changed, and `detail` names the field and the cause."""

    def __init__(self, code: Code, detail: str, headers: dict[str, str] | None = None) -> None:
        super().__init__(detail)
        self.code = code
        self.detail = detail
        self.headers = headers or {}


def invalid(field: str, cause: str) -> Refusal:
    return Refusal(Code.INVALID_INPUT, f"{field}: {cause}")
