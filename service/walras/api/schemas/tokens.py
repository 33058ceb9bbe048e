"""Tokens and the audit trail."""

from typing import Any, Literal, Self

from pydantic import BaseModel, Field, model_validator

from walras.api.schemas.common import PRINTABLE_PATTERN, Input, Name, NextCursor

Role = Literal["admin", "reader", "scheduler", "department", "tenant"]
_SCOPES = {
    "admin": (),
    "reader": ("pool",),
    "scheduler": ("pool",),
    "department": ("pool", "department"),
    "tenant": ("pool", "tenant"),
}


class TokenRequest(Input):
    role: Role = Field(
        description="A reader reads its pool. A scheduler also sends its demands, usage and reports. "
        "A department token reads all under one department, and edits the tenants there. "
        "A tenant token acts for one tenant."
    )
    pool: Name | None = Field(None, description="For every role but `admin`.")
    tenant: Name | None = Field(None, description="For tenants.")
    department: Name | None = Field(None, description="For departments.")
    id: Name | None = Field(None, description="Its name in logs and the audit trail. When absent: random.")
    description: str = Field("", max_length=200, pattern=PRINTABLE_PATTERN)

    @model_validator(mode="after")
    def _check(self) -> Self:
        for field in ("pool", "tenant", "department"):
            needed = field in _SCOPES[self.role]
            if needed != (getattr(self, field) is not None):
                raise ValueError(f"the role {self.role!r} {'needs' if needed else 'takes no'} `{field}`")
        return self


class Identity(BaseModel):
    id: str
    role: Role
    pool: str | None
    tenant: str | None
    department: str | None = Field(None, description="Only for that role.")


class NewToken(Identity):
    token: str = Field(description="The secret. It is shown this once.")


class Token(Identity):
    description: str
    created_at: str


class TokenList(BaseModel):
    tokens: list[Token]
    next_cursor: NextCursor


class AuditEntry(BaseModel):
    id: int
    at: str
    actor: str = Field(description="The id of the token that made the change.")
    request_id: str
    action: str = Field(
        description="`pool.`, `department.` or `tenant.` and `create`, `update` or `delete`; "
        "`token.create`, `token.revoke`."
    )
    pool: str | None
    detail: dict[str, Any] = Field(
        description="The `tenants`, the `departments` or the `token`, and configurations as written."
    )


class AuditTrail(BaseModel):
    entries: list[AuditEntry]
    next_cursor: NextCursor
