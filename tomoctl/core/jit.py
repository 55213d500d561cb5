"""The one way in which kernels are compiled and cached."""

import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

F = TypeVar("F", bound=Callable[..., Any])


@cache
def _checksum(folder: Path) -> int:
    return zlib.crc32(b"".join(path.read_bytes() for path in sorted(folder.glob("*.py"))))


class _QuickCache(FunctionCache):
    """Loads stored machine code without first setting up the compiler, which takes 0.3 s."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):  # on any surprise, Numba's own way still works
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        return super().load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # a full disk only means compiling again next time
            super().save_overload(signature, compiled)


def _compile(function: F, inline: str) -> F:
    # Numba watches only a kernel's own file, but it names what it stores after the function. So
    # the name carries a checksum of the files beside it, which the kernel may draw on.
    function.__qualname__ += f"_{_checksum(Path(function.__code__.co_filename).parent):08x}"
    compiled = numba.njit(nogil=True, error_model="numpy", inline=inline)(function)
    with suppress(RuntimeError):  # neither the package's folder nor the user's cache is writable
        compiled._cache = _QuickCache(function)
    return cast(F, compiled)


def kernel(function: F) -> F:
    """Compile on first call, keep the machine code on disk, and release the interpreter lock."""
    return _compile(function, "never")


def inlined(function: F) -> F:
    """A small helper of kernels, compiled into each caller."""
    return _compile(function, "always")
