"""An output folder: atomic writes, and a record of which files are ours."""

import hashlib
import json
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import BinaryIO

from tomoctl.core.errors import ComputationError, InputError
from tomoctl.io.locking import locked

Content = bytes | Callable[[BinaryIO], None]

_RECORD = ".tomoctl.json"
_LOCK = ".tomoctl.lock"
_PARTIAL = ".tomoctl-partial-"


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class Folder:
    """Files are written in groups, each of which replaces the group's earlier files.

    A group carries the fingerprint of its inputs. A file that tomoctl did not write, or that was
    edited since, is never deleted: if its name is needed it is renamed, and `warn` is told.
    """

    def __init__(self, path: Path, warn: Callable[[str], None]) -> None:
        self.path, self._warn = path, warn

    def create(self) -> None:
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            (self.path / _LOCK).touch()
        except OSError as error:
            raise InputError(
                f"{self.path}: cannot be used for results ({error.strerror}). Choose another "
                "folder with --out."
            ) from error

    @contextmanager
    def changing(self) -> Iterator[None]:
        """Keep other runs out while a change is made. `replace` needs this."""
        self.create()
        try:
            with locked(self.path / _LOCK):
                try:
                    yield
                finally:
                    for partial in self.path.glob(f"{_PARTIAL}*"):
                        partial.unlink()
        except OSError as error:
            raise ComputationError(
                f"{self.path}: writing failed ({error.strerror or error}). Earlier results are "
                "whole."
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

    def _stage(self, name: str, content: Content) -> Path:
        partial = self.path / f"{_PARTIAL}{name}.tmp"
        with partial.open("wb") as file:
            if isinstance(content, bytes):
                file.write(content)
            else:
                content(file)
            file.flush()
            os.fsync(file.fileno())
        return partial

    def _set_aside(self, name: str) -> None:
        spare = next(
            p for n in count(1) if not os.path.lexists(p := self.path / f"{name}.kept-{n}")
        )
        (self.path / name).rename(spare)
        self._warn(
            f"{self.path / name} was not as tomoctl wrote it, so it is kept as {spare.name}."
        )

    def replace(self, groups: Mapping[str, tuple[str, Mapping[str, Content]]]) -> None:
        """Write each group's (fingerprint, files). Nothing changes until all are on the disk."""
        before = self._record()
        after = {name: entry for name, entry in before.items() if entry["group"] not in groups}
        staged = {}
        for group, (fingerprint, files) in groups.items():
            for name, content in files.items():
                staged[name] = self._stage(name, content)
                after[name] = {
                    "group": group,
                    "fingerprint": fingerprint,
                    "sha256": _digest(staged[name]),
                }
        record = self._stage(_RECORD, json.dumps(after, indent=1).encode())
        for name, partial in staged.items():
            target = self.path / name
            if os.path.lexists(target) and not (
                self._intact(name, before) or self._intact(name, after)
            ):
                self._set_aside(name)
            partial.replace(target)
        for name in before.keys() - after.keys():
            if self._intact(name, before):
                (self.path / name).unlink()
        record.replace(self.path / _RECORD)
