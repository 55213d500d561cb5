"""A user's file, read once."""

from dataclasses import dataclass, field
from pathlib import Path

from tomoctl.core.errors import InputError


@dataclass(frozen=True)
class InputFile:
    """A name and the bytes behind it.

    Readers work on this and never on the disk, so what is fingerprinted is what is read, and a
    worker on another machine can be sent the file.
    """

    name: str
    content: bytes = field(repr=False)

    @property
    def suffix(self) -> str:
        return Path(self.name).suffix.lower()


def read_file(path: Path | str) -> InputFile:
    """The file at `path`, or an `InputError` that says why it cannot be read."""
    path = Path(path)
    try:
        if path.is_dir():
            raise InputError(f"{path}: this is a folder; name a file.")
        if not path.exists():
            raise InputError(f"{path}: no such file. Check the name and its letter case.")
        return InputFile(str(path), path.read_bytes())
    except (OSError, UnicodeError) as error:
        raise InputError(f"{path}: cannot be read ({error}).") from error
