"""The one way in which kernels are compiled and cached."""

import atexit
import importlib
import pickle
import subprocess
import sys
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from tomoctl.core.threads import thread_count

F = TypeVar("F", bound=Callable[..., Any])
Call = tuple[Any, tuple[Any, ...]]  # a kernel and its arguments

TESTED = (0, 60) <= numba.version_info.short < (0, 69)
"""Whether this is a Numba whose undocumented parts are known to work. Others get none of them."""

_HELPER = (
    "import pickle, sys; sys.path[:], jobs = pickle.load(sys.stdin.buffer); "
    "from tomoctl.core.jit import compile_all; compile_all(jobs)"
)
_compiling: list[subprocess.Popen[bytes]] = []


@cache
def _checksum(folder: Path) -> int:
    """Of all that a kernel in this folder may draw on: the files beside it, and those here."""
    paths = sorted({*folder.glob("*.py"), *Path(__file__).parent.glob("*.py")})
    return zlib.crc32(b"".join(path.read_bytes() for path in paths))


def _compiled(function: Any, **options: Any) -> Any:
    return numba.njit(nogil=True, error_model="numpy", **options)(function)


def _with_public_cache(function: Any) -> Any:
    """Numba's own cache, which is emptied if it turns out to be damaged."""
    try:
        compiled = _compiled(function, cache=True)
    except RuntimeError:  # there is no folder to write in
        return _compiled(function)

    @wraps(function)
    def call(*arguments: Any) -> Any:
        try:
            return compiled(*arguments)
        except (EOFError, pickle.UnpicklingError):
            compiled.recompile()
            return compiled(*arguments)

    return call


def kernel(function: F) -> F:
    """Compile on first call, keep the machine code on disk, and release the interpreter lock."""
    # Numba watches only a kernel's own file, but it names what it stores after the function.
    function.__qualname__ += f"_{_checksum(Path(function.__code__.co_filename).parent):08x}"
    if not TESTED:
        return cast(F, _with_public_cache(function))
    from tomoctl.core.kernel_cache import KernelCache

    compiled = _compiled(function)
    with suppress(RuntimeError):  # neither the package's folder nor the user's cache is writable
        compiled._cache = KernelCache(function)
    return cast(F, compiled)


def inlined(function: F) -> F:
    """A small helper of kernels, compiled into each caller."""
    return cast(F, _compiled(function, inline="always"))


def called(function: F) -> F:
    """A larger helper, compiled once and kept on disk as part of the kernels that call it."""
    return cast(F, _compiled(function, no_cpython_wrapper=True, no_cfunc_wrapper=True))


def leaf(function: F) -> F:
    """One that makes no array, and so need not count references. That can take half of the time."""
    lean = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True} if TESTED else {}
    return cast(F, _compiled(function, fastmath={"contract", "arcp", "reassoc"}, **lean))


def compile_all(jobs: bytes) -> None:
    for module, name, types in pickle.loads(jobs):
        getattr(importlib.import_module(module), name).compile(types)


def _missing(calls: tuple[Call, ...]) -> list[Call]:
    """The kernels that another process could compile for us, each with its types."""
    return [
        (each, types)
        for each, arguments in (calls if TESTED and thread_count() > 1 else ())
        if hasattr(each._cache, "holds")
        and not each._cache.holds(types := tuple(map(numba.typeof, arguments)), each.targetctx)
    ]


def _hand_over(missing: list[Call]) -> None:
    """Should the process fail, the kernels are simply compiled here when they are called."""
    jobs = pickle.dumps([(each.__module__, each.__name__, types) for each, types in missing])
    words, nowhere = [sys.executable, "-P", "-c", _HELPER], subprocess.DEVNULL
    with suppress(OSError):
        helper = subprocess.Popen(words, stdin=subprocess.PIPE, stdout=nowhere, stderr=nowhere)
        _compiling.append(helper)
        assert helper.stdin
        with helper.stdin:
            pickle.dump((sys.path, jobs), helper.stdin)


@atexit.register
def _finish(kill: bool = True) -> None:
    for helper in _compiling.copy():
        if kill:
            helper.kill()
        helper.wait()
    _compiling.clear()


def compile_meanwhile(*calls: Call) -> None:
    """Have two other processes begin on kernels that will be called with these arguments."""
    missing = [] if _compiling else _missing(calls)
    for part in filter(None, (missing[:1], missing[1:])):
        _hand_over(part)


def compile_together(*calls: Call) -> None:
    """Have each kernel ready for these arguments, with a second process compiling all but one.

    Threads would not do: Numba compiles under a lock.
    """
    _finish(kill=False)
    if len(missing := _missing(calls)) > 1:
        (first, types), *others = missing
        _hand_over(others)
        first.compile(types)
        _finish(kill=False)
