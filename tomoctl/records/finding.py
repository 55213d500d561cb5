"""From the names and patterns in a spec to files of records, and a hash of all that they hold."""

import hashlib
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from tomoctl.core.errors import InputError
from tomoctl.core.text import printable
from tomoctl.records.formats import is_record, mala
from tomoctl.records.record import opened

_USUAL = (".seg2", ".sg2", ".sgy", ".segy", ".su")
_SNIFFED = 2000  # bytes; any record has a zero among so many, and text has none


class Found(NamedTuple):
    """The `paths` of the records with their `names`, and the other matches, `passed` over."""

    paths: list[Path]
    names: list[str]
    passed: list[str]


def natural_order(path: Path) -> list[tuple[int, str]]:
    """A key by which 9.dat comes before 10.dat."""
    parts = re.findall(r"(\d{1,30})|(\D+)", path.as_posix().casefold())
    return [(int(number), "") if number else (-1, word) for number, word in parts]


def _is_text(path: Path) -> bool:
    with opened(path) as file:
        head = file.head(_SNIFFED)
    return bool(head) and (b"\0" not in head or head[:2] in (b"\xff\xfe", b"\xfe\xff"))


def _samples_of(path: Path) -> Path:
    """A radar record may be named by any of its files."""
    if path.suffix.lower() not in mala.COMPANIONS:
        return path
    found = next(filter(None, (mala.beside(path, s) for s in (".rd7", ".rd3", ".dat"))), None)
    if found is None:
        raise InputError(f"{path}: its samples, {path.stem}.rd3, are not beside it.")
    return found


def same_record(path: Path) -> Path:
    """The one name of a radar record, whose samples may be kept in both 16 and 32 bits."""
    return (path.suffix.lower() in mala.SAMPLES and mala.beside(path, ".rd7")) or path


def _matched(pattern: str, key: str) -> tuple[list[Path], list[Path]]:
    """Records, and other files. One that looks like a damaged record is kept, to be refused."""
    whole = Path(pattern)
    folder = next(path for path in (whole, *whole.parents) if path.is_dir())  # it may hold a [
    try:
        matches = list(
            folder.glob("*" if folder == whole else whole.relative_to(folder).as_posix())
        )
    except (ValueError, OSError) as error:
        raise InputError(f"{key}: {pattern}: {error}.") from None
    paths = {_samples_of(p) for p in matches if p.is_file() and not p.name.startswith(".")}
    sure = set(filter(is_record, paths))
    suffixes = {*_USUAL, *(path.suffix.lower() for path in sure)}
    sure |= {p for p in paths - sure if p.suffix.lower() in suffixes and not _is_text(p)}
    sure |= {p for p in paths - sure if p.suffix.lower() in _USUAL}
    if not sure:
        cause = f"none of the {len(paths)} files is a whole record" if paths else "no file matches"
        names = ", ".join(path.name for path in sorted(paths)[:5])
        raise InputError(
            f"{key}: {pattern}: {cause}{f' ({names})' if names else ''}. SEG-2, SEG-Y, Seismic "
            "Unix and MALA are read. Check the name and its letter case."
        )
    return sorted(sure, key=natural_order), sorted(paths - sure, key=natural_order)


def find_records(patterns: Sequence[str], key: str = "records.files") -> Found:
    """In the order given, and within a pattern or a folder by the numbers in their names."""
    paths: dict[Path, None] = {}
    passed: list[Path] = []
    for pattern in patterns:
        records, others = (
            ([_samples_of(Path(pattern))], [])
            if Path(pattern).is_file()
            else _matched(pattern, key)
        )
        paths |= dict.fromkeys(records)
        passed += others
    paths = {p: None for p in paths if same_record(p) == p or same_record(p) not in paths}
    names = [printable(path.name) for path in paths]
    if len({name.casefold() for name in names}) < len(names):
        common = os.path.commonpath([path.parent for path in paths])
        names = [printable(path.relative_to(common).as_posix()) for path in paths]
    return Found(list(paths), names, [path.name for path in passed])


def files_behind(pattern: str) -> list[Path]:
    """Every file that is read for a pattern, and the folders in which a new one would count."""
    whole = Path(pattern)
    try:
        paths = find_records([pattern]).paths
    except InputError:
        return [whole]
    parts = [part for path in paths for part in _parts(path)]
    return parts if whole.is_file() else [*parts, *(path.parent for path in paths)]


def _parts(path: Path) -> list[Path]:
    return list(filter(None, (path, *(mala.beside(path, s) for s in mala.COMPANIONS))))


def content_hash(found: Found) -> str:
    """Of the names and contents, read a block at a time."""
    total = hashlib.sha256()
    for name, path in zip(found.names, found.paths, strict=True):
        total.update(os.fsencode(name))
        for part in _parts(path):
            with opened(part), part.open("rb") as stream:
                total.update(hashlib.file_digest(stream, "sha256").digest())
    return total.hexdigest()
