"""The memory of a simulated PLC, and a device that reaches it without a network."""

from collections.abc import Mapping

from adapters.device import DeviceError, Reading, Unreadable
from adapters.handshake.blocks import BLOCK_WORDS, Words
from adapters.wiring import Wiring

BLANK: Words = (0,) * BLOCK_WORDS


class Memory:
    """What a simulated program and a server share. Both just read and assign the lists' items."""

    def __init__(self, wiring: Wiring) -> None:
        self.requests: list[Words] = [BLANK] * len(wiring.channels)
        self.answers: list[Words] = [BLANK] * len(wiring.channels)
        self.signals: list[int | None] = [0] * len(wiring.signals)
        """None is a signal of bad quality."""

    def reading(self) -> Reading:
        signals = [Unreadable("the signal's quality is bad") if value is None else value for value in self.signals]
        return Reading(list(self.requests), signals)


class MemoryDevice:
    def __init__(self, memory: Memory) -> None:
        self.memory = memory
        self.reachable = True

    async def connect(self) -> None:
        self._require_reachable()

    async def read(self) -> Reading:
        self._require_reachable()
        return self.memory.reading()

    async def write(self, answers: Mapping[int, Words]) -> None:
        self._require_reachable()
        for channel, words in answers.items():
            self.memory.answers[channel] = words

    async def close(self) -> None:
        """There is no connection to give up."""

    def _require_reachable(self) -> None:
        if not self.reachable:
            raise DeviceError("the simulated device is switched off")
