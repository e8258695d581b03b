"""Refusing, before any reading, what this machine cannot hold."""

import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

_OWN_GROUPS = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")


def _group_limits() -> Iterator[int]:
    """Yield the limit of this process's control group, and of each above it."""
    lines = ["0::/", "0:memory:/"]
    with suppress(OSError):
        lines += _OWN_GROUPS.read_text().splitlines()
    for line in lines:
        _, controllers, path = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        root, name = (_GROUPS / "memory", "memory.limit_in_bytes") if controllers else (_GROUPS, "memory.max")
        group = PurePosixPath(path.lstrip("/"))
        for folder in (group, *group.parents):
            with suppress(ValueError, OSError):
                yield int((root / folder / name).read_text())


def _slurm_limits() -> Iterator[int]:
    with suppress(KeyError, ValueError):
        yield int(os.environ["SLURM_MEM_PER_NODE"]) * 2**20
    with suppress(KeyError, ValueError):
        n_cpus = os.environ.get("SLURM_CPUS_ON_NODE") or os.environ.get("SLURM_CPUS_PER_TASK") or 1
        yield int(os.environ["SLURM_MEM_PER_CPU"]) * int(n_cpus) * 2**20


@cache
def memory_limit() -> float:
    """Return the bytes of memory that this machine, container or batch job has."""
    import psutil

    limits = (psutil.virtual_memory().total, *_group_limits(), *_slurm_limits())
    return float(min(limit for limit in limits if limit > 0))


def memory_left() -> float:
    """Return the bytes that this process may still take, also under `ulimit`."""
    import psutil

    process = psutil.Process()
    left = [memory_limit() - (used := process.memory_info()).rss]
    with suppress(AttributeError):  # only Linux tells these
        limits = ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data))
        left += [cap - taken for name, taken in limits if (cap := process.rlimit(name)[0]) > 0]
    return min(left)


def require_memory(needed: float, what: str, remedy: str, on_workers: float | None = None) -> None:
    """Raise if so many bytes exceed the limit here, or else the limit given for a cluster's workers."""
    limit, where = (memory_limit(), "here") if on_workers is None else (on_workers, "on a worker")
    if needed > limit:
        raise ValueError(
            f"{what} would need about {needed / 1e9:,.1f} GB of memory, "
            f"and the limit {where} is {limit / 1e9:,.1f} GB. {remedy}"
        )
