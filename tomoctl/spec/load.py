"""A TOML file or a dict to a validated spec."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from keyword import iskeyword
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import ValidationError

from tomoctl.catalog import PHYSICS
from tomoctl.core.decoding import decode
from tomoctl.core.errors import InputError
from tomoctl.core.files import read_file
from tomoctl.core.text import shown
from tomoctl.spec.appraisal import Expectation
from tomoctl.spec.cases import Expanded, Swept, Table, expand, folder_name
from tomoctl.spec.client import ProjectSettings
from tomoctl.spec.figures import FigureSettings, check_units
from tomoctl.spec.kinds import keys_for_others
from tomoctl.spec.messages import explain
from tomoctl.spec.schema import Settings, files_in
from tomoctl.spec.site import SiteSettings
from tomoctl.spec.spelling import as_meant, parse_toml
from tomoctl.spec.study import MOST_IN_FULL, Keep, StudySettings
from tomoctl.version import FORMAT

PICK_SUFFIXES = (".csv", ".tsv", ".xlsx", ".sgt", ".tom", ".vs", ".eas")
_LONGEST_LEVEL = 30  # letters; a longer list or table is called by its place in the sweep
_OLD_DOUBT = re.compile(r"^# The vertical coordinate was taken as (\w+), but its values", re.M)


class SweepLevel(NamedTuple):
    """A value of a swept key: in SI if it is a number, as its `text` was written, and its `label`.

    `size` orders it: the number, or the width of a range.
    """

    value: float | str | bool
    text: str
    label: str
    size: float | None = None


@dataclass(frozen=True)
class Case:
    """One variation of a spec. `origin` names it in messages.

    `keys_for_others` are dotted keys that it ignores without a warning, since other cases use them.
    `variant` is the name of its `[[case]]`, and `point` has its level of each swept key.
    """

    name: str
    settings: Settings
    origin: str
    keys_for_others: frozenset[str] = frozenset()
    variant: str = ""
    point: dict[str, SweepLevel] = field(default_factory=dict)

    @property
    def folder(self) -> str:
        """Where its results go, within the output folder."""
        return folder_name(self.name) if self.name else ""


class WholeSite(NamedTuple):
    """What belongs to a site and to none of its lines, besides `[site]` itself."""

    settings: SiteSettings
    figures: FigureSettings
    expect: list[tuple[str, Expectation]]
    project: ProjectSettings | None = None

    def files(self) -> dict[str, str]:
        logo = files_in(self.project, "project.") if self.project else ()
        return dict(files_in(self.settings, "site.")) | dict(logo)


@dataclass(frozen=True)
class Spec:
    """A validated experiment: one unnamed case, or the named ones of `[[case]]` and `[sweep]`.

    The cases of a `site` are its lines.
    """

    name: str
    title: str
    description: str
    cases: tuple[Case, ...]
    site: WholeSite | None = None

    @property
    def has_cases(self) -> bool:
        return bool(self.cases[0].name)

    @property
    def parts(self) -> str:
        """What its cases are called."""
        return "lines" if self.site else "cases"

    @property
    def inputs(self) -> dict[str, str]:
        """The path of each file that it reads, by a name for its key."""
        files = {
            f"{k} of {c.name}": path for c in self.cases for k, path in c.settings.files().items()
        }
        return files | (self.site.files() if self.site else {})

    @property
    def project(self) -> ProjectSettings | None:
        """That of a site, whose lines have none, or else of the first case."""
        return self.site.project if self.site else self.cases[0].settings.project

    @property
    def study(self) -> StudySettings:
        return self.cases[0].settings.study or StudySettings.model_construct()

    @property
    def keep(self) -> Keep:
        """What each case leaves on the disk."""
        usual: Keep = "results" if len(self.cases) > MOST_IN_FULL and not self.site else "all"
        return (self.study.keep or usual) if self.has_cases else "all"


def spec_name(path: Path) -> str:
    """Its stem, which Pythons disagree on for a name that begins with dots."""
    return (path.name.rpartition(".")[0] or path.name).strip(". ") or "_"


def load_spec(
    source: str | Path | Mapping[str, Any], overrides: Mapping[str, Any] | None = None
) -> Spec:
    """Read and validate a spec from a TOML file or a dict of the same form.

    `overrides` maps dotted keys to values, as `--set` does. Paths are relative to the file, or
    to the working folder for a dict. Raises `InputError` for a spec that cannot be used.
    """
    if isinstance(source, Mapping):
        table, origin, name, folder = _plain(source), "spec", "spec", Path()
    else:
        path = Path(source)
        table, origin, name, folder = _read_toml(path), str(path), spec_name(path), path.parent
    if not isinstance(overrides, Mapping | None):
        raise InputError('Give overrides as a mapping, such as {"grid.cell": 2}.')
    overrides = _plain(overrides or {})
    try:
        tables = expand(table, overrides)
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None
    kind, site = "line" if "line" in table | overrides else "case", None
    validated = _validate_all(tables, origin, folder, kind)
    if kind == "line":
        site, validated = _whole_site(validated, origin), list(map(_as_line, validated))
    elif any(case.settings.site for case in validated):
        raise InputError(f"{origin}: [site] is the map of lines; list each as a [[line]].")
    if len({case.settings.study for case in validated}) > 1:
        raise InputError(f"{origin}: [study] is about all cases, so none can have its own.")
    spare = keys_for_others([case.settings for case in validated])
    cases = tuple(
        replace(case, keys_for_others=keys) for case, keys in zip(validated, spare, strict=True)
    )
    title, description = ((table | overrides).get(key) for key in ("title", "description"))
    return Spec(name, str(title or name), str(description or ""), cases, site)


def _whole_site(lines: list[Case], origin: str) -> WholeSite:
    first = lines[0].settings
    for name in ("site", "rock", "horizon", "class_", "project"):
        if len({getattr(line.settings, name) for line in lines}) > 1:
            raise InputError(
                f"{origin}: {name.rstrip('_')} is the same for a whole site; move it to the top."
            )
    if any(line.settings.study for line in lines):
        raise InputError(f"{origin}: [study] is about cases, and a site has lines; remove it.")
    bounds = (each for line in lines for each in line.settings.expectations())
    expect = [each for each in dict.fromkeys(bounds) if each[0].startswith("site.")]
    site = first.site or SiteSettings.model_construct()
    return WholeSite(site, first.figures, expect, first.project)


def _as_line(case: Case) -> Case:
    """With no more than it needs to run alone, so that no change to the site outdates it."""
    settings = case.settings
    own = {
        "site": None,
        "project": None,
        "figures": settings.figures.model_copy(update={"section": ()}),
        "expect": {key: b for key, b in settings.expect.items() if not key.startswith("site.")},
    }
    return replace(case, settings=settings.model_copy(update=own))


def load_figures(table: Mapping[str, Any], drawn: tuple[str, str]) -> FigureSettings:
    """`[figures]` alone, for tomograms of this name and unit. A key of None has its default."""
    given = {name: value for name, value in _plain(table).items() if value is not None}
    try:
        figures = FigureSettings.model_validate(as_meant(given, FigureSettings))
    except ValidationError as error:
        raise InputError(f"figures: {explain(error, FigureSettings)}") from None
    check_units(given, *drawn)
    return figures


def _plain(value: Any) -> Any:
    """A dict as TOML would give it: arrays, tuples and NumPy numbers become lists and numbers."""
    if isinstance(value, Mapping):
        return {str(name): _plain(item) for name, item in value.items()}
    if hasattr(value, "tolist"):
        return value.tolist()
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value


def _read_toml(path: Path) -> Table:
    if path.suffix.lower() in PICK_SUFFIXES:
        raise InputError(
            f"{path}: this is not a spec. To make one, run tomoctl init --picks {path}"
        )
    text = decode(read_file(path))
    try:
        return _with_open_doubt(parse_toml(text), text)
    except (ValueError, RecursionError) as error:
        hint = _hint(text, str(error))
        if "=" not in text:
            hint = f" If it holds picks, make a spec with: tomoctl init --picks {path}"
        raise InputError(f"{path}: not valid TOML: {error}.{hint}") from None


def _with_open_doubt(table: Table, text: str) -> Table:
    """Release 1's `init` stated the vertical that it doubted, under a comment with the doubt.

    While that comment stands over the same value, nobody has decided, so the key does not count.
    """
    doubt, data = _OLD_DOUBT.search(text), table.get("data")
    if doubt and isinstance(data, dict) and data.get("vertical") == doubt[1]:
        del data["vertical"]
    return table


def _hint(text: str, error: str) -> str:
    number = re.search(r"line (\d+)", error)
    line = text.split("\n")[int(number[1]) - 1].strip() if number else ""
    if re.search("[“”‘’]", line):
        return ' Replace the curly quotes with plain ones (").'
    if "\xa0" in line:
        return " Replace the no-break space on that line with a plain one."
    if re.search(r"=\s*-?\d+,\d", line):
        return " Write numbers with a decimal point."
    if re.search(r"=\s*(-?[\d.]+\s*)?[A-Za-z%]", line):
        return f" Text, and a number with a unit, go in quotes, which this lacks: {line[:80]}"
    return f" The line is: {line[:80]}" if line else ""


def _level(settings: Settings, key: str, swept: Swept) -> SweepLevel:
    value: Any = settings
    for part in key.split("."):
        listed = isinstance(value, tuple) and part.isdecimal()
        value = value[int(part)] if listed else getattr(value, part + "_" * iskeyword(part), None)
    text = shown(swept.value, 12)
    if len(text) > _LONGEST_LEVEL and not isinstance(swept.value, str):
        text = f"no. {swept.label.rpartition('=')[2]}"
    ends = value if isinstance(value, tuple) else (value,)
    if all(type(end) in (int, float) for end in ends) and len(ends) == 1:
        return SweepLevel(ends[0], text, swept.label, ends[0])
    if all(type(end) is float for end in ends) and len(ends) == 2:
        return SweepLevel(text, text, swept.label, ends[1] - ends[0])
    return SweepLevel(value if isinstance(value, bool) else text, text, swept.label)


def _validate_all(tables: list[Expanded], origin: str, folder: Path, kind: str) -> list[Case]:
    """A fault that every case has is the spec's. Any other names the first case that has it."""
    cases: list[Case] = []
    faults: dict[str, list[str]] = {}
    for each in tables:
        where = f'{origin}, {kind} "{each.name}"' if each.name else origin
        try:
            cases.append(_validate(each, where, folder, kind))
        except InputError as error:
            faults.setdefault(str(error), []).append(where)
    if not faults:
        return cases
    fault, places = next(iter(faults.items()))
    raise InputError(f"{origin if len(places) == len(tables) else places[0]}: {fault}")


def _validate(case: Expanded, where: str, folder: Path, kind: str) -> Case:
    table = case.table
    version = table.get("format")
    if isinstance(version, int) and version > FORMAT:
        raise InputError(f"format = {version} is newer than this tomoctl reads; upgrade it.")
    table = as_meant({"chainage": {}} | table if kind == "line" else table, Settings)
    try:
        settings = Settings.model_validate(table, context={"folder": folder})
        if settings.figures.range or settings.figures.contours:
            drawn = PHYSICS[settings.physics_kind[0]].quantity(settings.physics).drawn
            check_units(table["figures"], *drawn)
    except ValidationError as error:
        raise InputError(explain(error, Settings)) from None
    point = {key: _level(settings, key, swept) for key, swept in case.point.items()}
    return Case(case.name, settings, where, variant=case.variant, point=point)
