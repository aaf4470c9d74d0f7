"""Refusing a job that cannot fit in memory, before any time is spent on it."""

import math
import os
from contextlib import suppress
from functools import cache
from pathlib import Path

from ..errors import InputError
from ..formats.limits import describe_shape

# Lower bounds, so that no job that fits in memory is refused. `python -m benchmarks scaling` shows 60 bytes a
# value for a cube, and 110 for each coil of a volume.
_BYTES_A_VALUE, _BYTES_A_COIL = 48, 40


def check_memory(shape: tuple[int, ...], coils: int = 0) -> None:
    """Refuse to solve for an array of ``shape``, as seen by so many ``coils``, if that cannot fit."""
    needed, limit = math.prod(shape) * (_BYTES_A_VALUE + _BYTES_A_COIL * coils), _memory_limit()
    if needed > limit:
        # With room for what the estimate leaves out.
        share = (limit / needed / 3) ** (1 / len(shape))
        fitting = describe_shape([max(1, int(side * share)) for side in shape])
        job = describe_shape(shape) + f" with {coils} coils" * (coils > 1)
        raise InputError(
            f"{job} needs at least {needed / 1e9:.1f} GB of memory, and this process may use "
            f"{limit / 1e9:.1f}. {fitting} would fit."
        )


def _memory_limit() -> float:
    """The least of the machine's memory, the process's limit and its container's. Unknown on Windows."""
    limits = [_container_limit()]
    with suppress(ImportError):
        import resource

        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
        limits += [size for size in resource.getrlimit(resource.RLIMIT_AS) if size != resource.RLIM_INFINITY]
    return min(limits)


@cache
def _container_limit() -> float:
    with suppress(OSError, ValueError):
        return int(Path("/sys/fs/cgroup/memory.max").read_text())
    return math.inf
