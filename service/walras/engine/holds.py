"""A pause or a pin that PATCH made is held: it outlives a configuration that does not mention it.

An emergency stop must not end with the next run of a pipeline that applies the pool's file.
"""

from typing import Literal

from walras.store.schema import Json

Stop = Literal["paused", "pinned"]

_HELD = "held"


def with_stop(config: Json, former: Json, stop: Stop, hold: bool) -> Json:
    """`config` as it is stored. Its field `stop` is None if the request left it out."""
    was_held = _HELD in former
    is_stopped = was_held if config[stop] is None else config[stop]
    return (
        without_hold(config)
        | {stop: is_stopped}
        | ({_HELD: True} if is_stopped and (hold or was_held) else {})
    )


def without_hold(config: Json) -> Json:
    return {name: value for name, value in config.items() if name != _HELD} if _HELD in config else config


def apart_from_stop(config: Json) -> Json:
    return {name: value for name, value in config.items() if name not in (_HELD, "paused", "pinned")}
