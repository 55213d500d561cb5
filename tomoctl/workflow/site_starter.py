"""`init --site`: a spec with a `[[line]]` for each file of picks, or folder, in a folder."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import tomli_w

from tomoctl.core.errors import InputError
from tomoctl.core.files import read_file
from tomoctl.core.text import printable
from tomoctl.io.picks import read_picks
from tomoctl.records.finding import natural_order
from tomoctl.records.formats import is_record
from tomoctl.spec.cases import assign
from tomoctl.spec.load import PICK_SUFFIXES, load_spec
from tomoctl.workflow import commands
from tomoctl.workflow.inputs.data_input import pick_options
from tomoctl.workflow.starter import FOR_CLIENT, relative, survey_tables

_SURVEYED = re.compile(r"survey|coord|chainage|gps|pegs|xyz", re.IGNORECASE)
_OTHERS = {
    "site.topography_file": re.compile(r"topo|terrain|\b(dem|dtm)", re.IGNORECASE),
    "[[site.borehole]]": re.compile(r"hole|\bbh", re.IGNORECASE),
}
_OPTIONS = """
# [site]
# outline = [[0, 0], [60, 0], [60, 50], [0, 50]]   # eastings and northings; for the volumes
# formation = 95   # the elevation down to which it is to be dug

# [[site.borehole]]   # one borehole narrows the whole map
# name = "BH1"
# x = 40
# y = 20
# rock_depth = 6.2
"""


def _words(path: Path) -> list[str]:
    """L01-survey and l1_picks both have l and 1."""
    name = path.name if path.is_dir() else path.stem
    return [word.lstrip("0") for word in re.findall(r"\d+|[^\W\d_]+", name.casefold())]


def _table_for(source: Path, tables: list[Path], rivals: list[Path]) -> Path | None:
    """The one whose name has the words by which this line's name differs from the others'."""
    common = set.intersection(*(set(_words(path)) for path in rivals)) if rivals[1:] else set()

    def has(table: Path, line: Path) -> int:
        own, words = [w for w in _words(line) if w not in common], iter(_words(table))
        return len(own) * all(word in words for word in own)

    found = [
        t for t in tables if has(t, source) and has(t, source) >= max(has(t, r) for r in rivals)
    ]
    found = found if rivals[1:] else tables
    return found[0] if len(found) == 1 else None


def _sorted(
    folder: Path, overrides: Mapping[str, Any], passed: list[str]
) -> tuple[list[Path], list[Path]]:
    """The files of picks in a folder, and the surveyor's tables. Why others are not is `passed`."""
    paths = [
        p
        for p in sorted(folder.iterdir(), key=natural_order)
        if p.is_file() and p.name[0] not in ".~"
    ]
    picks, tables = [], survey_tables(paths)
    own = {key: value for key, value in overrides.items() if key.startswith("data.")}
    for path in (p for p in paths if p.suffix.lower() in (*PICK_SUFFIXES, ".txt", ".dat", ".in")):
        if path in tables or is_record(path):
            continue
        data = load_spec({"data": {"file": str(path)}}, own).cases[0].settings.data
        assert data
        try:
            read_picks(read_file(path), pick_options(data, {}, None))
            picks.append(path)
        except InputError as error:
            if _SURVEYED.search(path.stem):  # so that its line says what is wrong with it
                tables.append(path)
            elif key := next((k for k, word in _OTHERS.items() if word.search(path.stem)), None):
                passed.append(f"{path}: by its name, what it holds belongs under {key}.")
            else:
                passed.append(str(error))
    return picks, tables


def _lines(
    source: Path, overrides: Mapping[str, Any], passed: list[str]
) -> Iterator[tuple[str, dict[str, Path]]]:
    """The name and the files of each. A folder within is one line, by its records if it has any."""
    picks, tables = _sorted(source, overrides, passed)
    found: dict[Path, dict[str, Path]] = {path: {"data.file": path} for path in picks}
    for folder in (p for p in source.iterdir() if p.is_dir() and p.name[0] != "."):
        recorded = any(path.is_file() and is_record(path) for path in folder.iterdir())
        picks, own = _sorted(folder, overrides, [] if recorded else passed)
        if recorded or len(picks) == 1:
            found[folder] = {"records.files": folder} if recorded else {"data.file": picks[0]}
            found[folder] |= {"chainage.file": own[0]} if len(own) == 1 else {}
        elif picks:
            passed.append(f"{folder}: it has {len(picks)} files of picks, and a line has one.")
    names = [path.name if path.is_dir() else path.stem for path in found]
    for path in sorted(found, key=natural_order):
        name = path.name if path.is_dir() or names.count(path.stem) > 1 else path.stem
        table = _table_for(path, tables, list(found))
        yield name, ({"chainage.file": table} if table else {}) | found[path]


def spec_for_site(
    source: Path, folder: Path, overrides: Mapping[str, Any]
) -> tuple[str, list[str]]:
    """The text of a spec that is to be saved in `folder`, and what is to be settled."""
    if not source.is_dir():
        raise InputError(f"{source}: no such folder.")
    lines = dict(_lines(source, overrides, passed := list[str]()))
    if not lines:
        raise InputError(
            f"{source}: it has no lines. Each is a file of picks, or a folder of records. "
            + " ".join(passed[:1])
        )
    table: dict[str, Any] = {"title": source.resolve().name}
    given = [
        {"name": name, **{k: str(p) for k, p in files.items()}} for name, files in lines.items()
    ]
    runs = commands.check(load_spec(table | {"line": given}, overrides)).runs
    unsettled = [f"Passed over {text}" for text in passed]
    for run in runs:
        texts = [str(run.error)] if run.error else run.results["check"].warnings
        unsettled += [f"{run.case.name}: {text}" for text in texts]
    for key, value in overrides.items():
        is_path = key.endswith("file") and isinstance(value, str)
        assign(table, key, relative(str(Path(value).resolve()), folder) if is_path else value)
    text = "".join(f"# To settle: {printable(each)}\n" for each in unsettled) + tomli_w.dumps(table)
    for name, files in lines.items():
        text += "\n[[line]]\n" + tomli_w.dumps({"name": name})
        for key in sorted(files, key=lambda key: key == "chainage.file"):
            text += tomli_w.dumps({"path": relative(str(files[key].resolve()), folder)}).replace(
                "path", key, 1
            )
    return text + _OPTIONS * ("site" not in table) + FOR_CLIENT, unsettled
