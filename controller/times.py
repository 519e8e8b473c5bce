"""Times as people and scripts write them. The wall clock only labels things: every timeout uses the monotonic one."""

import re
import time
from datetime import date, datetime
from functools import lru_cache

from controller.errors import InputError

_UNIT_S = {"s": 1, "m": 60, "h": 3600, "d": 86400}


def timestamp(seconds: float) -> str:
    """`2026-03-01T14:05:09.120Z`."""
    whole, milliseconds = divmod(int(seconds * 1000), 1000)
    return f"{_second(whole)}.{milliseconds:03}Z"


@lru_cache(maxsize=1)  # A busy log has thousands of lines in one second.
def _second(seconds: int) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(seconds))


def local(stamp: str) -> str:
    """A timestamp as the clock on the wall shows it."""
    return datetime.fromisoformat(stamp).astimezone().strftime("%Y-%m-%d %H:%M:%S")


def duration(seconds: float) -> str:
    """`45 s`, `12 min`, `3 h`."""
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.0f} h"


def parse_time(text: str) -> float:
    """An ISO 8601 time, local unless it names a zone and today unless it names a day, or a time ago such as `8h`."""
    if ago := re.fullmatch(r"([0-9]{1,9})([smhd])", text):
        return time.time() - int(ago[1]) * _UNIT_S[ago[2]]
    try:
        is_today = re.fullmatch(r"[0-9]{2}:[0-9:]+", text)
        return datetime.fromisoformat(f"{date.today()} {text}" if is_today else text).timestamp()
    except (ValueError, OverflowError, OSError):
        raise InputError(f'"{text}" is not a time. Write one like "2026-03-01 14:05", or 30m, 8h or 2d ago.') from None
