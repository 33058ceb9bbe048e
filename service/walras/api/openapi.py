"""The OpenAPI document."""

from functools import cache
from importlib.metadata import version

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi

from walras.api import patching
from walras.api.access import RULES, Access
from walras.api.problems import MEDIA_TYPE
from walras.api.routing import Group
from walras.api.schemas.common import Problem
from walras.store.errors import Code
from walras.store.schema import Json

_INTRODUCTION = """\
Walras learns what each tenant of a shared cluster values, and trades their quotas every epoch.

**This page is the admin console.** Press **Authorize** and paste the admin token: the value of
`WALRAS_ADMIN_TOKEN`, or else the file that `walras serve` names as it starts. Then open each route from
top to bottom and press **Execute**. The examples work as they are: they build a pool named `example`, and
the last section removes it. The [dashboard](./) shows what they do.

**Amounts** go in as numbers or Kubernetes quantities (`"500m"`, `"1.5Gi"`), and come out as numbers in the
base unit: cores, bytes, devices. **Errors** are `application/problem+json` with a permanent `code`.
"""
_GROUPS = {
    Group.OPERATORS: "Set up pools, departments and tenants, and run epochs.",
    Group.SCHEDULERS: "Read what to enforce, and say what tenants can use.",
    Group.JOBS: "Read a tenant's allocation, and report how well it did with it.",
    Group.INSIGHT: "See what was learned, why tenants got what they got, and what a market would do.",
    Group.ACCESS: "Issue tokens, and see who changed what.",
    Group.MONITORING: "Probes and Prometheus metrics.",
    Group.REMOVAL: "For operators. These cannot be undone.",
    Group.POOL_REMOVAL: "For operators. This cannot be undone.",
}


def install(api: FastAPI) -> None:
    api.openapi = cache(lambda: _document(api))  # type: ignore[method-assign]


def _document(api: FastAPI) -> Json:
    document = get_openapi(
        title=api.title,
        version=version("walras"),
        description=_INTRODUCTION,
        routes=api.routes,
        tags=[{"name": group.value, "description": text} for group, text in _GROUPS.items()],
        separate_input_output_schemas=False,
    )
    components = document["components"]
    components["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    for unused in ("HTTPValidationError", "ValidationError"):  # FastAPI's, in place of which there is Problem
        del components["schemas"][unused]
    components["schemas"]["Problem"] = Problem.model_json_schema()
    # /docs follows the order of the paths, and the example token must be revoked before its tenant goes.
    paths = document["paths"]
    document["paths"] = {"/v1/tokens/{id}": paths["/v1/tokens/{id}"]} | paths
    for operations in paths.values():
        for method, operation in operations.items():
            _complete(operation, method)
    return document


def _complete(operation: Json, method: str) -> None:
    access = RULES[operation["operationId"]]
    codes = [Code[name] for name in operation.pop("x-errors")]
    operation |= {"x-access": access.label, "security": []}
    operation["description"] += f"\n\n**For** {access.callers}."
    if access is not Access.PUBLIC:
        operation["security"] = [{"token": []}]
        codes += [Code.UNAUTHENTICATED, Code.INVALID_INPUT, Code.DATABASE_UNAVAILABLE]
        codes += [] if access is Access.ANY_TOKEN else [Code.FORBIDDEN]
    if {"tenant", "department"} & set(access.roles):
        codes.append(Code.RATE_LIMITED)
    if method in ("put", "patch", "post"):
        codes += [Code.TOO_LARGE, Code.STORAGE_FULL]
    if method == "patch":
        body = operation["requestBody"]["content"]
        body[patching.MEDIA_TYPE] = body["application/json"]
    for status in {code.status for code in codes}:
        operation["responses"][str(status)] = {
            "description": "\n\n".join(
                f"`{code.label}`: {code.meaning}" for code in codes if code.status == status
            ),
            "content": {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}},
        }
    operation["responses"] = dict(sorted(operation["responses"].items()))
