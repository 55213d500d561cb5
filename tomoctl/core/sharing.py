"""Work that one case leaves for the next, such as a matrix or its factorization.

A key holds all that its work depends on, so no result depends on what was computed before.
"""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

T = TypeVar("T")

_kept: ContextVar[tuple[float, dict[Hashable, tuple[Any, float]]] | None] = ContextVar(
    "kept", default=None
)


@contextmanager
def sharing(budget: float) -> Iterator[None]:
    """Within this, `shared` keeps up to `budget` bytes, and drops what was used longest ago."""
    before = _kept.set((budget, {}))
    try:
        yield
    finally:
        _kept.reset(before)


def shared(key: Callable[[], Hashable], build: Callable[[], T], size: float) -> T:
    """What `build` gives, which takes about `size` bytes. The caller must not change it."""
    budget, kept = _kept.get() or (0.0, {})
    if size >= budget:
        return build()
    if (name := key()) in kept:
        kept[name] = kept.pop(name)
    else:
        while sum(held for _, held in kept.values()) + size > budget:
            del kept[next(iter(kept))]
        kept[name] = build(), size
    return kept[name][0]
