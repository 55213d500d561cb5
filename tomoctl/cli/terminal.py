"""Everything that is printed. The user's words are always shown as plain text."""

import codecs
import json
import re
import shutil
import sys
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from tomoctl.core.text import printable

if TYPE_CHECKING:
    from rich.progress import Progress, TaskID


_WIDEST = 100  # characters
_SIGNS = {"−": "-", "–": "-", "—": "-", "±": "+/-", "×": "x", "√": "sqrt ", "°": " deg", "µ": "u"}
_SIGNS |= {"≤": "<=", "≥": ">=", "≈": "~", "²": "^2", "³": "^3", "·": "*", "…": "...", "\xa0": " "}


def _spelled_out(letter: str) -> str:
    r"""In ASCII. A letter that has no spelling is given by its code, so that nothing is lost.

    >>> print(*map(_spelled_out, "χΔ±ő岩"))
    chi Delta +/- o \u5ca9
    """
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(letter, "")):
        word = greek[2].lower().replace("lamda", "lambda")
        return word if greek[1] == "SMALL" else word.capitalize()
    plain = (
        _SIGNS.get(letter)
        or unicodedata.normalize("NFKD", letter).encode("ascii", "ignore").decode()
    )
    return plain or letter.encode("ascii", "backslashreplace").decode()


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_spelled_out, error.object[error.start : error.end])), error.end


codecs.register_error("tomoctl-spell-out", _spell_out)


class Terminal:
    """Tables go to standard output, unless JSON does; the rest goes to standard error."""

    def __init__(self, as_json: bool, quiet: bool, verbose: bool = False) -> None:
        self.as_json, self.quiet, self.verbose = as_json, quiet, verbose
        self._warned: set[str] = set()
        self._progress: Progress | None = None
        self._bars: dict[str, TaskID] = {}
        for stream in (sys.stdout, sys.stderr):
            if hasattr(stream, "reconfigure"):  # on Windows, a pipe or a file has no Greek letters
                stream.reconfigure(errors="tomoctl-spell-out")

    @property
    def talks(self) -> bool:
        return not (self.as_json or self.quiet)

    def say(self, message: str) -> None:
        if self.talks:
            print(printable(message))

    def item(self, message: str) -> None:
        """One of a list, wrapped between words if a person is watching."""
        if self.talks:
            width = (
                min(shutil.get_terminal_size().columns, _WIDEST) if sys.stdout.isatty() else 10**6
            )
            print(
                textwrap.fill(
                    printable(message), width, initial_indent="- ", subsequent_indent="  "
                )
            )

    def warn(self, message: str) -> None:
        if not self.quiet and message not in self._warned:
            self._warned.add(message)
            print(f"warning: {printable(message)}", file=sys.stderr)

    def error(self, message: str) -> None:
        self.end_progress()
        print(f"error: {printable(message)}", file=sys.stderr)

    def json(self, metrics: Any) -> None:
        if self.as_json:
            print(json.dumps(metrics, indent=2, allow_nan=False))

    def table(self, title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
        if not self.talks:
            return
        from rich import box
        from rich.console import Console
        from rich.table import Table
        from rich.text import Text

        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
        for heading in header:
            table.add_column(Text(printable(heading)), overflow="fold")
        for row in rows:
            table.add_row(*(Text(printable(cell)) for cell in row))
        console = Console(width=None if sys.stdout.isatty() else 140)
        console.print(*[Text(printable(title), "bold")] * bool(title), table, "", sep="\n")

    def progress(self, label: str, done: int, total: int | None) -> None:
        """Show a bar for the cases, and one for the work in hand, if a person is watching."""
        if self.quiet or not sys.stderr.isatty():
            return
        if self._progress is None:
            from rich.console import Console
            from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

            columns = TextColumn("{task.description}"), BarColumn(), TimeElapsedColumn()
            self._progress = Progress(
                *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
            )
            self._progress.start()
        slot = label if label == "Cases" else "work"
        if slot in self._bars and not (done and total):
            self._progress.remove_task(self._bars.pop(slot))
        if slot not in self._bars:
            self._bars[slot] = self._progress.add_task("", total=total)
        count = f" {done}/{total}" if total else f" {done}" if done else ""
        self._progress.update(
            self._bars[slot], description=label + count, completed=done, total=total
        )

    def end_progress(self) -> None:
        if self._progress is not None:
            self._progress.stop()
            self._progress, self._bars = None, {}
