"""Where the live page listens."""

import errno
import re
import socket

from controller.errors import CellgateError, InputError

_LOOPBACK = "127.0.0.1"
_USUAL_PORT = 8470


def listen(option: str | None) -> socket.socket | None:
    """Binds what `--http` asks for. Left out, it is the usual port on loopback, or any if another cell has that."""
    if option == "off":
        return None
    if option is None:
        try:
            return socket.create_server((_LOOPBACK, _USUAL_PORT))
        except OSError:
            return socket.create_server((_LOOPBACK, 0))
    found = re.fullmatch(r"(?:(?:\[([^\]]+)\]|([^:]*)):)?([0-9]{1,5})", option)
    if not found or int(found[3]) > 65535:
        raise InputError(f'--http expects HOST:PORT, a port or "off", not "{option}".')
    try:
        family = socket.AF_INET6 if found[1] else socket.AF_INET
        return socket.create_server((found[1] or found[2] or _LOOPBACK, int(found[3])), family=family)
    except OSError as error:
        why = "the port is in use" if error.errno == errno.EADDRINUSE else error.strerror
        raise CellgateError(f"Cannot serve the live page on {option}: {why}.") from None


def address_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://{f'[{host}]' if ':' in host else host}:{port}/"
