"""The fields of a configuration as people write them: in files, in tables and as FIELD=VALUE."""

import re
from fractions import Fraction
from typing import Any

from walras.client.types import Json
from walras.errors import InputError
from walras.formats.display import is_memory
from walras.formats.documents import plain_value
from walras.formats.quantity import format_quantity

# The keys that lead to a field, such as ("limit", "cpu").
Place = tuple[str, ...]

AMOUNTS = ("endowment", "minimum", "limit", "reserved")
TEXT_FIELDS = (
    *("name", "pool", "group", "kubernetes_namespace", "kueue_queue", "kueue_flavor", "kueue_cohort"),
    *("slurm_account", "slurm_cluster", "department", "parent"),
)
SLURM_ACCOUNT = re.compile(r"[a-z0-9_][-a-z0-9_.]{0,63}")
_SWITCHES = ("paused", "pinned", "exported", "observe")
_SWITCH_WORDS = dict.fromkeys(["true", "yes", "on", "y", "1", "x"], True) | dict.fromkeys(
    ["false", "no", "off", "n", "0"], False
)
_NULL_IS_NOT_DEFAULT = ("epoch_seconds", "step")


def switch(word: str) -> bool | None:
    return _SWITCH_WORDS.get(word.casefold())


def typed(key: str, value: Any) -> Any:
    """`yes` is true in a switch, and "2" is a number in any field that is not a name."""
    if isinstance(value, dict):
        return {inner: typed(inner, each) for inner, each in value.items()}
    if not isinstance(value, str) or key in TEXT_FIELDS:
        return value
    meant = switch(value) if key in _SWITCHES else plain_value(value.strip())
    return meant if type(meant) in ((bool,) if key in _SWITCHES else (int, float)) else value


def written_amount(resource: str, amount: float | Fraction | str) -> Any:
    """A number, or a quantity where that is shorter: 64, 0.5, "256Gi". A share stays as it is."""
    if isinstance(amount, str):
        return amount
    text = format_quantity(amount, binary=is_memory(resource))
    if is_memory(resource) and amount and not amount % 10**9:
        text = min(text, f"{int(amount) // 10**9}G", key=len)
    return float(amount) if text.endswith("m") else plain_value(text)


def parse_assignment(word: str) -> tuple[Place, Any]:
    """ "tenants.vision.limit.nvidia.com/gpu=4". Only a resource's name can hold dots."""
    field, _, text = (part.strip() for part in word.partition("="))
    section, _, rest = field.partition(".")
    if section == "resources":
        place = (section, *rest.rsplit(".", 1))
    else:
        place = tuple(field.split(".", 4 if field.split(".")[2:3] == ["utility"] else 3))
    if not text or not all(place) or (section in ("resources", "tenants", "departments") and len(place) < 3):
        raise InputError(
            f"{word!r}: write FIELD=VALUE, as in observe=false, resources.cpu.capacity=64 "
            "or tenants.vision.weight=2"
        )
    return place, None if text == "null" else typed(place[-1], text)


def put(fields: Json, place: Place, value: Any) -> None:
    """None takes the setting out, and with it any mapping that it leaves empty."""
    key = place[0]
    if len(place) > 1:
        inner = fields[key] if isinstance(fields.get(key), dict) else {}
        put(inner, place[1:], value)
        value = inner or None
    if value is None and key not in _NULL_IS_NOT_DEFAULT:
        fields.pop(key, None)
    else:
        fields[key] = value
