"""JSON merge patches (RFC 7396) of a configuration."""

from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from walras.api.problems import refused_body
from walras.engine.holds import without_hold
from walras.store.schema import Json

Schema = TypeVar("Schema", bound=BaseModel)

MEDIA_TYPE = "application/merge-patch+json"
_DEEPEST = 8  # no configuration is nested so deep, so validation refuses whatever is


def patched(schema: type[Schema], config: Json, patch: Json, stop: str | None = None) -> Schema:
    """Removing the field `stop`, a pause or a pin, ends it even if it is held."""
    try:
        return schema.model_validate(
            ({stop: False} if stop else {}) | _merged(without_hold(config), patch, _DEEPEST)
        )
    except ValidationError as error:
        raise refused_body(error) from None


def _merged(target: Any, patch: Any, depth: int) -> Any:
    if not isinstance(patch, dict) or not depth:
        return patch
    result = dict(target) if isinstance(target, dict) else {}
    for name, value in patch.items():
        if value is None:
            result.pop(name, None)
        else:
            result[name] = _merged(result.get(name), value, depth - 1)
    return result
