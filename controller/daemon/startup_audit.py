"""Runs `cellgate audit` as a child process, so that its solver's memory and time are never the daemon's."""

import asyncio
import json
import os
import sys
from contextlib import suppress
from typing import Any

from controller.cellfile import CellFile

_GRACE_S = 20
"""For starting up and reading the file, on top of the time limit."""


async def audit_in_child(cell_file: CellFile) -> dict[str, Any]:
    """Never fails: an audit that did not come to an end is `undecided`."""
    limit_s = cell_file.settings.audit_time_limit_s
    try:
        result = json.loads(await _run(cell_file.text, limit_s))
        why = result.get("error")
    except TimeoutError:
        why = "it ran out of time"
    except (OSError, ValueError):
        why = "its process ended without a result"
    if why is None:
        return dict(result)
    return {
        "verdict": "undecided",
        "method": "none",
        "trace": [],
        "blocking_set": [],
        "smallest": False,
        "max_safe_jobs": None,
        "fixes": [],
        "summary": f"The audit did not finish: {why}.",
    }


async def _run(text: str, limit_s: float) -> bytes:
    child = await asyncio.create_subprocess_exec(
        *(sys.executable, "-P", "-m", "controller", "audit", "/dev/stdin", "--json", f"--time-limit={limit_s}"),
        stdin=asyncio.subprocess.PIPE,
        stdout=asyncio.subprocess.PIPE,
        stderr=asyncio.subprocess.DEVNULL,
        start_new_session=True,
    )
    try:
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, child.pid, 19)
        output, _ = await asyncio.wait_for(child.communicate(text.encode()), limit_s + _GRACE_S)
        return output
    finally:
        if child.returncode is None:
            with suppress(ProcessLookupError):
                child.kill()
            await child.communicate()
