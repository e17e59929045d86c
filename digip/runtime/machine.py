"""How much of the machine DigiP may use."""

import math
import os
from pathlib import Path

from digip.runtime.errors import CannotRun


def cores() -> int:
    """A container sees all the host's processors, whatever its quota."""
    visible = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    try:
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        return min(visible, math.ceil(int(quota) / int(period)))
    except (OSError, ValueError):  # No such file, or "max".
        return visible


def processes(variable: str, default: int) -> int:
    text = os.environ.get(variable, "").strip() or str(default)
    if not text.isdecimal() or int(text) < 1:
        raise CannotRun(f"{variable} must be a number of processes, 1 or more, not {text!r}.")
    return int(text)


def web_processes() -> int:
    return processes("DIGIP_WEB_PROCESSES", min(cores(), 8))


def worker_processes(queue: str) -> int:
    # Never fewer than two by default, so that one long job does not hold up its whole queue.
    # A small SIP spends half its time waiting for the disk and the database, so two share each core.
    default = min(2 * cores(), 16) if queue == "ingest" else min(cores() // 2, 4)
    return processes(f"DIGIP_{queue.upper()}_PROCESSES", max(default, 2))
