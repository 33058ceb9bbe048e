"""How long to wait between attempts."""

import random
from collections.abc import Iterator


def pauses(first: float, longest: float) -> Iterator[float]:
    """Seconds that double up to `longest`, each cut at random so that callers do not return together."""
    # Not the module's generator, which a job may have seeded alike in all its workers.
    jitter, pause = random.SystemRandom(), first
    while True:
        yield pause * jitter.uniform(0.5, 1)
        pause = min(2 * pause, longest)
