"""How much memory a job may have."""

import ctypes
import sys
from contextlib import suppress
from dataclasses import dataclass

from tomoctl.core.cgroups import memory_limit
from tomoctl.core.errors import InputError

NEVER_REFUSED = 100e6  # bytes: for less, the default limit is not worth looking up
BYTES_PER_CELL, BYTES_PER_DATUM = 250, 350  # the vectors that any inversion holds at its peak
BUDGET = 3.6e9  # bytes for each million data, and for fewer: a million rays then fit in 4 GB
_SHARE = 0.8  # of what is allowed; the rest is for the interpreter and the system


def reuse_freed_memory() -> None:
    """Have glibc keep the memory of arrays up to 32 MB for the next, in place of unmapping it.

    Mapping it again and again takes a tenth of a fit. All threads then share one heap, or each
    would keep as much. The options are numbered as in `malloc.h`.
    """
    options = {-3: 2**25, -1: 2**27, -8: 1} if sys.platform == "linux" else {}
    with suppress(OSError, AttributeError):
        for option, value in options.items():
            ctypes.CDLL(None).mallopt(option, value)


def allowed_bytes() -> float:
    """The machine's memory, or less under a limit on the process or its container."""
    import psutil

    limits = [float(psutil.virtual_memory().total), memory_limit()]
    if sys.platform != "win32":
        import resource

        held = psutil.Process().memory_info()
        used = {resource.RLIMIT_AS: held.vms, resource.RLIMIT_DATA: getattr(held, "data", held.rss)}
        caps = {kind: resource.getrlimit(kind)[0] for kind in used}
        limits += [max(cap - used[kind], NEVER_REFUSED) for kind, cap in caps.items() if cap > 0]
    return min(limits)


@dataclass(frozen=True)
class MemoryLimit:
    """The bytes that `solver.memory` gives, or else a share of what the machine allows."""

    given: float | None = None

    def bytes(self) -> float:
        return self.given or _SHARE * allowed_bytes()

    def budget(self, count: int) -> float:
        """What a matrix and its Krylov vectors share, for so many data.

        Both only save time, so they do not take all that is allowed. The budget grows with the
        survey, and the vectors get what the matrix leaves.
        """
        return min(BUDGET * max(count / 1e6, 1), self.bytes())

    def require(self, needed: float, what: str, remedy: str) -> None:
        """Refuse a job that would need more."""
        if (self.given or needed >= NEVER_REFUSED) and needed > (limit := self.bytes()):
            raise InputError(
                f"{what} would need about {needed / 1e9:,.3g} GB of memory, and the limit is "
                f"{limit / 1e9:,.3g} GB. {remedy}, or raise solver.memory."
            )
