"""Keeps a `Memory` in step with a server in another process, so that the simulated plant can be its PLC program.

Lines of `NAME VALUE...` go to the server's standard input when a signal or a request block changes, signals first. The
server prints `= ready` once, and `= NAME VALUE...` for an answer block that was written. Other lines are its own log.
"""

import asyncio
import signal
from contextlib import asynccontextmanager, suppress

from adapters.wiring import NodeAddress


def name_of(address):
    return address.identifier if isinstance(address, NodeAddress) else str(address)


@asynccontextmanager
async def bridged(command, wiring, memory, **options):
    """Yields the server's process once it listens, and kills it afterwards."""
    pipe = asyncio.subprocess.PIPE
    server = await asyncio.create_subprocess_exec(*map(str, command), stdin=pipe, stdout=pipe, **options)
    ready = asyncio.get_running_loop().create_future()
    tasks = [
        asyncio.create_task(_send(server, wiring, memory)),
        asyncio.create_task(_receive(server, wiring, memory, ready)),
    ]
    try:
        assert await ready, "the server ended before it listened"
        yield server
    finally:
        for task in tasks:
            task.cancel()
        with suppress(ProcessLookupError):
            server.kill()
        await asyncio.wait(tasks)
        await server.communicate()


@asynccontextmanager
async def frozen(server):
    server.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        server.send_signal(signal.SIGCONT)


async def _send(server, wiring, memory):
    names = [name_of(address) for address in (*wiring.signals, *(channel.request for channel in wiring.channels))]
    sent = {}
    while True:
        for name, values in zip(names, [*((int(value),) for value in memory.signals), *memory.requests], strict=True):
            if sent.get(name) != values:
                sent[name] = values
                server.stdin.write(f"{name} {' '.join(map(str, values))}\n".encode())
        await asyncio.sleep(0.002)


async def _receive(server, wiring, memory, ready):
    slots = {name_of(channel.answer): slot for slot, channel in enumerate(wiring.channels)}
    async for line in server.stdout:
        match line.decode().split():
            case ["=", "ready"]:
                ready.set_result(True)
            case ["=", name, *words]:
                memory.answers[slots[name]] = tuple(map(int, words))
            case _:
                print(line.decode(), end="")
    if not ready.done():
        ready.set_result(False)
