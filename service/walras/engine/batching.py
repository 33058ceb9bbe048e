"""Let concurrent requests share one trip to the database."""

import asyncio
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Generic, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_AT_ONCE = 1000


class Batcher(Generic[Item, Result]):
    """Runs `work` on a thread of its own, on all that came in while it was busy.

    An item's work begins after it was submitted, so a read sees every write acknowledged before it.
    `work` returns a result or an exception for each item.

    Busy callers fall into two groups, one waiting while the other is served, and so need twice the trips.
    With `patience`, a trip waits up to that many seconds for as many items as were last under way at once.
    """

    def __init__(
        self, name: str, work: Callable[[list[Item]], Sequence[Result | Exception]], patience: float = 0.0
    ) -> None:
        self._work = work
        self._patience = patience
        self._expected = 0
        self._all_here = asyncio.Event()
        self._thread = ThreadPoolExecutor(1, name)
        self._waiting: list[tuple[Item, asyncio.Future[Result]]] = []
        self._worker: asyncio.Task[None] | None = None

    def submit(self, item: Item) -> asyncio.Future[Result]:
        loop = asyncio.get_running_loop()
        future: asyncio.Future[Result] = loop.create_future()
        self._waiting.append((item, future))
        if len(self._waiting) >= self._expected:
            self._all_here.set()
        if self._worker is None:
            self._worker = loop.create_task(self._drain())
        return future

    def close(self) -> None:
        self._thread.shutdown()

    async def _gather(self) -> None:
        self._all_here.clear()
        with suppress(TimeoutError):
            async with asyncio.timeout(self._patience):
                await self._all_here.wait()

    async def _drain(self) -> None:
        loop = asyncio.get_running_loop()
        while self._waiting:
            if self._patience and len(self._waiting) < self._expected:
                await self._gather()
            batch, self._waiting = self._waiting[:_MOST_AT_ONCE], self._waiting[_MOST_AT_ONCE:]
            try:
                results = await loop.run_in_executor(self._thread, self._work, [item for item, _ in batch])
            except Exception as error:
                results = [error] * len(batch)
            self._expected = min(len(batch) + len(self._waiting), _MOST_AT_ONCE)
            for (_, future), result in zip(batch, results, strict=True):
                if future.done():
                    continue
                if isinstance(result, Exception):
                    future.set_exception(result)
                else:
                    future.set_result(result)
        self._worker = None
