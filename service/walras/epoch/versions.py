"""The versions of `State`, and how an older one becomes today's."""

import numpy as np

from walras.epoch.types import State
from walras.errors import WalrasError
from walras.learning.safe import conversion

STATE_VERSION = 2
MEMORY_PREFIX = "memory/"


def current(state: State) -> State:
    version = state.header.get("version", STATE_VERSION)
    if version > STATE_VERSION:
        raise WalrasError(
            "this pool's learned state was written by a newer release of Walras; upgrade this one"
        )
    return _from_version_1(state) if version == 1 else state


def _from_version_1(state: State) -> State:
    arrays = {name: array for name, array in state.arrays.items() if not name.startswith(MEMORY_PREFIX)}
    memory = {
        name.removeprefix(MEMORY_PREFIX): state.arrays[name] for name in state.arrays if name not in arrays
    }
    ids = arrays["ids"]
    last_heard = np.zeros(len(ids), np.int64)
    if memory:
        learning = np.isin(ids, arrays["model/ids"])
        if state.header["learner"] == "paper":
            last_heard[learning] = memory.pop("heard_in_epoch")
        else:
            last_heard[learning] = memory["ledger"][:, conversion.LAST_HEARD]
            memory = conversion.from_version_1(memory)
    arrays |= {
        "last_heard": last_heard,
        "dither": np.zeros_like(arrays["shares"]),
        "credit": np.zeros(len(ids)),
        "prices": np.zeros(len(state.header["resources"])),
    }
    arrays |= {MEMORY_PREFIX + name: array for name, array in memory.items()}
    return State(state.epoch, state.header | {"version": STATE_VERSION, "observing": False}, arrays)
