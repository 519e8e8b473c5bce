"""One result for all viewers, so that the work done for them does not grow with their number."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from typing import Generic, TypeVar

T = TypeVar("T")


class Shared(Generic[T]):
    """Runs `make` once at a time, and hands out its result, or its exception, for `keep_s` afterwards."""

    def __init__(self, make: Callable[[], Awaitable[T]], keep_s: float) -> None:
        self._make, self._keep_s = make, keep_s
        self._task: asyncio.Future[T] | None = None
        self._expires = 0.0

    async def get(self, timeout_s: float | None = None) -> T:
        """A caller that times out leaves the call running, so calls never pile up behind one that hangs."""
        if self._task is None or (self._task.done() and time.monotonic() >= self._expires):
            self._task = asyncio.create_task(self._run())
            self._task.add_done_callback(lambda task: task.cancelled() or task.exception())
        task = self._task
        if not task.done():
            await asyncio.wait([task], timeout=timeout_s)
        if not task.done():
            raise TimeoutError
        return task.result()

    async def close(self) -> None:
        if self._task is not None:
            self._task.cancel()
            await asyncio.wait([self._task])

    async def _run(self) -> T:
        try:
            return await self._make()
        finally:
            self._expires = time.monotonic() + self._keep_s
