"""An output folder: atomic writes, and a record of which files are ours."""

import hashlib
import json
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import BinaryIO

from tomoctl.core.errors import ComputationError, InputError
from tomoctl.io.locking import locked

Content = bytes | Callable[[BinaryIO], None]
Group = tuple[str, Mapping[str, Content]]  # a fingerprint, and files by name

STAMP = "passed"  # there while the last run ended well
_RECORD = ".tomoctl.json"
_LOCK = ".tomoctl.lock"
_PARTIAL = ".tomoctl-partial-"


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _unusable(path: Path, cause: str) -> InputError:
    return InputError(
        f"{path}: cannot be used for results ({cause}). Choose another folder with --out."
    )


def check_writable(path: Path) -> None:
    """Refuse a folder that could not be written, before any work is done and without making it."""
    existing = next((p for p in (path, *path.parents) if os.path.lexists(p)), path)
    if os.path.lexists(existing) and not existing.is_dir():
        raise _unusable(path, f"{existing} is not a folder")
    if not os.access(existing, os.W_OK):
        raise _unusable(path, f"{existing} may not be written to")


class Folder:
    """Files are written in groups, each of which replaces the group's earlier files.

    A group carries the fingerprint of its inputs. A file that tomoctl did not write, or that was
    edited since, is never deleted: if its name is needed it is renamed, and `warn` is told.
    `inputs` are the paths that the spec reads, by key, and those are not even renamed.
    """

    def __init__(
        self, path: Path, warn: Callable[[str], None], inputs: Mapping[str, str] | None = None
    ) -> None:
        self.path, self._warn, self._inputs = path, warn, inputs or {}

    def _create(self) -> None:
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            (self.path / _LOCK).touch()
        except OSError as error:
            raise _unusable(self.path, str(error.strerror)) from error

    @contextmanager
    def changing(self) -> Iterator[None]:
        """Keep other runs out while a change is made. `replace` needs this."""
        self._create()
        try:
            with locked(self.path / _LOCK):
                try:
                    yield
                finally:
                    for partial in self.path.glob(f"{_PARTIAL}*"):
                        partial.unlink(missing_ok=True)
        except OSError as error:
            target = error.filename2 or self.path  # the file, if it could not be replaced
            hint = " Close any program that has it open." if error.filename2 else ""
            raise ComputationError(
                f"{target}: writing failed ({error.strerror or error}). Earlier results are "
                f"whole.{hint}"
            ) from error

    def _record(self) -> dict[str, dict[str, str]]:
        try:
            record = json.loads((self.path / _RECORD).read_bytes())
            return {
                name: {key: str(entry[key]) for key in ("group", "fingerprint", "sha256")}
                for name, entry in record.items()
                if Path(name).name == name
            }
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            return {}

    def _intact(self, name: str, record: Mapping[str, Mapping[str, str]]) -> bool:
        path = self.path / name
        return name in record and path.is_file() and _digest(path) == record[name]["sha256"]

    def fingerprint(self, group: str) -> str | None:
        """The fingerprint that the group's files were written with."""
        entries = self._record().values()
        return next((entry["fingerprint"] for entry in entries if entry["group"] == group), None)

    def files(self, group: str, fingerprint: str) -> list[str]:
        """The group's files, if all are as they were written from these inputs; else none."""
        record = self._record()
        names = [name for name, entry in record.items() if entry["group"] == group]
        current = all(
            record[n]["fingerprint"] == fingerprint and self._intact(n, record) for n in names
        )
        return names if current else []

    def _stage(self, content: Content) -> Path:
        partial = self.path / f"{_PARTIAL}{os.urandom(8).hex()}.tmp"
        with partial.open("xb") as file:
            if isinstance(content, bytes):
                file.write(content)
            else:
                content(file)
            file.flush()
            os.fsync(file.fileno())
        return partial

    def _key_that_reads(self, name: str) -> str | None:
        for key, path in self._inputs.items():
            with suppress(OSError):
                if (self.path / name).samefile(path):
                    return key
        return None

    def _set_aside(self, name: str) -> None:
        spares = (self.path / f"{name}.kept-{number}" for number in count(1))
        spare = next(path for path in spares if not os.path.lexists(path))
        (self.path / name).rename(spare)
        self._warn(
            f"{self.path / name} was not as tomoctl wrote it, so it is kept as {spare.name}."
        )

    def clear(self, name: str) -> None:
        """Free the name of a file that is a group of its own."""
        self.replace({name: ("", {})})
        if os.path.lexists(self.path / name):
            self._set_aside(name)

    def replace(self, groups: Mapping[str, Group]) -> None:
        """Write each group's files. Nothing changes until all are on the disk."""
        before = self._record()
        after = {name: entry for name, entry in before.items() if entry["group"] not in groups}
        staged = {}
        for group, (fingerprint, files) in groups.items():
            for name, content in files.items():
                if key := self._key_that_reads(name):
                    raise _unusable(self.path, f"its {name} is {key}, and would be replaced")
                staged[name] = self._stage(content)
                after[name] = {
                    "group": group,
                    "fingerprint": fingerprint,
                    "sha256": _digest(staged[name]),
                }
        record = self._stage(json.dumps(after, indent=1).encode())
        for name, partial in staged.items():
            target = self.path / name
            ours = self._intact(name, before) or self._intact(name, after)
            if os.path.lexists(target) and not ours:
                self._set_aside(name)
            partial.replace(target)
        for name in before.keys() - after.keys():
            if self._intact(name, before) and not self._key_that_reads(name):
                (self.path / name).unlink()
        record.replace(self.path / _RECORD)
