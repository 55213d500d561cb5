"""Failures as one message and an exit status."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager

import typer

from tomoctl.cli.terminal import Terminal
from tomoctl.core.errors import ComputationError, InputError

FAILED, BAD_INPUT, MISSED, INTERRUPTED = 1, 2, 3, 130


def show_failure(error: BaseException, origin: str, terminal: Terminal, debug: bool) -> int:
    """Print what went wrong, and return the exit status for it."""
    if debug:
        traceback.print_exception(error)
    if isinstance(error, InputError | ComputationError):
        message = str(error)
    elif isinstance(error, MemoryError):
        message = "ran out of memory. Enlarge grid.cell, or set solver.memory to what is free."
    else:
        message = f"the computation failed ({type(error).__name__}: {error}). --debug shows where."
    terminal.error(f"{origin}: {message}" if origin and not message.startswith(origin) else message)
    return BAD_INPUT if isinstance(error, InputError) else FAILED


@contextmanager
def guarded(terminal: Terminal, debug: bool) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        terminal.error("interrupted. Finished results are kept, and the same command resumes.")
        raise typer.Exit(INTERRUPTED) from None
    except BrokenPipeError:
        raise
    except Exception as error:
        raise typer.Exit(show_failure(error, "", terminal, debug)) from None
