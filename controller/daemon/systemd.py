"""systemd's notify protocol. Does nothing when systemd did not start the daemon."""

import asyncio
import os
import socket
from collections.abc import Awaitable, Callable
from contextlib import suppress


def notify(message: str) -> None:
    if address := os.environ.get("NOTIFY_SOCKET"):
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender, suppress(OSError):
            sender.sendto(message.encode(), socket.MSG_DONTWAIT, "\0" + address[1:] if address[0] == "@" else address)


async def feed_watchdog(take_a_turn: Callable[[], Awaitable[object]]) -> None:
    """Feeds it only after each turn on the deciding thread, so a hang there or on the event loop ends in a restart."""
    period_s = int(os.environ.get("WATCHDOG_USEC") or 0) / 1e6
    while period_s:
        await take_a_turn()
        notify("WATCHDOG=1")
        await asyncio.sleep(period_s / 4)
