"""Failures as one message and an exit status."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager

import typer

from tomoctl.cli.terminal import Terminal
from tomoctl.core.errors import ComputationError, InputError

FAILED, BAD_INPUT, MISSED, INTERRUPTED = 1, 2, 3, 130


def message_of(error: BaseException) -> str:
    if isinstance(error, InputError | ComputationError):
        return str(error)
    if isinstance(error, KeyboardInterrupt):
        return "interrupted. Finished results are kept, and the same command resumes."
    if isinstance(error, MemoryError):
        return "ran out of memory. Enlarge grid.cell, or set solver.memory to what is free."
    return f"the computation failed ({type(error).__name__}: {error}). --debug shows where."


def status_of(error: BaseException) -> int:
    return BAD_INPUT if isinstance(error, InputError) else FAILED


def show_failure(error: BaseException, origin: str, terminal: Terminal, debug: bool) -> None:
    if debug:
        traceback.print_exception(error)
    message = message_of(error)
    terminal.error(f"{origin}: {message}" if origin and not message.startswith(origin) else message)


@contextmanager
def guarded(terminal: Terminal, debug: bool) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt as interrupt:
        terminal.error(message_of(interrupt))
        raise typer.Exit(INTERRUPTED) from None
    except BrokenPipeError:
        raise
    except Exception as error:
        show_failure(error, "", terminal, debug)
        raise typer.Exit(status_of(error)) from None
