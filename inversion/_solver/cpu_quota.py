"""How many cores this process may keep busy. A container often sees more than it is granted."""

import math
import os
from contextlib import suppress
from functools import cache
from pathlib import Path


def granted_cores() -> int:
    seen = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(seen, cpu_quota()))


@cache
def cpu_quota(root: Path = Path("/")) -> float:
    """In cores: the least that Linux sets for this process's control group or any above it."""
    groups, quotas = ["/"], [math.inf]
    with suppress(OSError):
        entries = (
            line.split(":", 2) for line in (root / "proc/self/cgroup").read_text().split("\n")
        )
        groups += [e[2] for e in entries if len(e) == 3 and {"", "cpu"} & set(e[1].split(","))]
    for group in (Path(group.lstrip("/")) for group in groups):
        for folder in (group, *group.parents):
            with suppress(OSError, ValueError):  # Version 2 writes "max" for no limit.
                quota, period = (root / "sys/fs/cgroup" / folder / "cpu.max").read_text().split()
                quotas.append(int(quota) / int(period))
            with suppress(OSError, ValueError):  # Version 1 writes -1.
                files = (root / "sys/fs/cgroup/cpu" / folder).joinpath
                quota, period = (files(f"cpu.cfs_{x}_us").read_text() for x in ("quota", "period"))
                quotas.append(int(quota) / int(period))
    return min(quota for quota in quotas if quota > 0)
