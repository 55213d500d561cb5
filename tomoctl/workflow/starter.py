"""`init --picks` and `init --records`: a ready spec, with what was read spelled out."""

import json
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import tomli_w

from tomoctl.core.errors import InputError
from tomoctl.core.files import InputFile, read_file
from tomoctl.core.notes import Notes
from tomoctl.core.services import Services
from tomoctl.core.text import printable
from tomoctl.core.units import readable_velocity
from tomoctl.io.chainage import Surveyed, read_chainage
from tomoctl.records.clock import ClockError
from tomoctl.records.finding import natural_order
from tomoctl.records.formats import is_record
from tomoctl.records.geometry import MissingGeometryError
from tomoctl.records.positions import ENDS
from tomoctl.spec.cases import assign
from tomoctl.spec.load import Case, load_spec
from tomoctl.spec.schema import Settings
from tomoctl.survey.picks import Picks
from tomoctl.workflow.compute import compute, stages_of
from tomoctl.workflow.inputs.records_input import load_records, note_clock, open_records
from tomoctl.workflow.runner import case_files
from tomoctl.workflow.setup import set_up

_LARGEST_TABLE = 5e6  # bytes
_OPTIONS = """
# Everything else is chosen from the data, and the report lists each choice. To take one over:
#
# [grid]
# cell = {cell}
#
# [bounds]
# velocity = [{slowest}, {fastest}]
#
# [inversion]
# delay = "fit"          # if the zero time is in doubt
# anisotropy = "fit"     # between boreholes: fit horizontal over vertical velocity
"""
FOR_CLIENT = """
# For client.pdf: its title block, and classes of ground from the slowest to the fastest.
#
# [project]
# name = "Ridge Road cutting"
# client = "Example County Council"
#
# [[class]]
# name = "Diggable"
# below = "800 m/s"
#
# [[class]]
# name = "Hard"
"""
_ELASTIC = """
# [elastic]
# density = "1.9 g/cm3"   # for the moduli; or rows of [depth, density], or a file of those
# code = "NEHRP"          # for the site class; or "ASCE 7-16", "ASCE 7-22", "Eurocode 8"
"""

_PLACES = """\
# Where the headers' positions are missing or wrong, give either
#   shots = [{shots}]   # the x of each file's shot, from {first} to {last}
#   spread = {{ first = 0, spacing = 2 }}   # the x of channel 1, and the step to the next
# or tables:
#   source_file = "shots.csv"   # file, x, elevation
#   receiver_file = "geophones.csv"   # station, x, elevation
#   geometry = "geometry.csv"   # file, channel, sx, sz, rx, rz
#
# first_sample = "-10 ms"   # where the headers' delay is wrong
# edits = "edits.csv"   # your own picks: file, channel, t. A blank time rejects the trace

# [topography]   # for sensors without heights
# file = "ground.csv"   # x, elevation
"""
_HOLES = """\
# air_shots = "air"   # records through air, which give the zero time
# edits = "edits.csv"   # your own picks: file, channel, t. A blank time rejects the trace

# [[records.borehole]]
# holds = "sources"   # the antenna that stayed in place during each run
# x = 0
# elevation = 0   # of the antenna's middle when the depth reads zero

# [[records.borehole]]
# holds = "receivers"
# x = 5
# elevation = 0
"""


def relative(path: str, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path, folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return Path(path).as_posix()


def survey_tables(paths: Iterable[Path]) -> list[Path]:
    """Those that read as a surveyor's table of one line."""
    found = []
    for path in sorted(paths, key=natural_order):
        with suppress(InputError):
            if path.is_file() and path.stat().st_size < _LARGEST_TABLE and not is_record(path):
                read_chainage(Surveyed(read_file(path)))
                found.append(path)
    return found


def _line(name: str, read: Picks) -> str:
    """One setting of the reading. Any might silence a warning, so with one all are comments."""
    line = f"{name} = {json.dumps(read.reading[name], ensure_ascii=False)}"
    remark = "  # assumed: the file does not say" * (name in read.assumed)
    return f"# {line}{remark}\n" if read.warnings else f"{line}{remark}\n"


def spec_for_picks(picks: Path, folder: Path, overrides: Mapping[str, Any]) -> str:
    """The text of a spec that is to be saved in `folder`."""
    case = load_spec({"title": picks.stem, "data": {"file": str(picks)}}, overrides).cases[0]
    setup = set_up(case.settings, case_files(case))
    metrics = compute(setup, stages_of(setup, Services()), "check").metrics
    table = case.settings.model_dump(mode="json", by_alias=True, exclude_unset=True, warnings=False)
    if not table["expect"]:  # an empty table would clash with one that the user adds
        del table["expect"]
    read = setup.survey.picks
    for key, path in case.settings.files().items():
        assign(table, key, relative(path, folder))
    if read is None or setup.survey.domain.grid is None:
        return tomli_w.dumps(table)
    lines = "".join(_line(name, read) for name in read.reading if name not in table["data"])
    file = tomli_w.dumps({"file": table["data"]["file"]})
    text = tomli_w.dumps(table).replace(f"[data]\n{file}", f"[data]\n{file}{lines}")
    unit, size = readable_velocity(metrics["apparent_velocity"])
    slowest, fastest = (metrics[f"apparent_velocity_{end}"] / size for end in ("min", "max"))
    heading = (
        f"# {metrics['picks']} picks from {metrics['sources']} sources and {metrics['receivers']} "
        f"receivers; {metrics['dropped']} dropped.\n"
        f"# Apparent velocity {slowest:.4g} to {fastest:.4g} {unit}. If that is not as expected, "
        "check [data].\n"
    )
    heading += "".join(f"# {printable(note)}\n" for note in read.notes)
    heading += "".join(f"# To settle: {printable(warning)}\n" for warning in read.warnings)
    options = _OPTIONS.format(
        cell=list(setup.settings.grid.cell or ()),
        slowest=f'"{float(f"{slowest / 2:.2g}"):g} {unit}"',
        fastest=f'"{float(f"{fastest * 3:.2g}"):g} {unit}"',
    )
    elastic = _ELASTIC * ("S" in read.waves and "elastic" not in table)
    return f"{heading}\n{text}{elastic}{options}{FOR_CLIENT}"


def _headers_say(settings: Settings, files: Mapping[str, InputFile]) -> tuple[list[str], list[str]]:
    """Lines on the geometry and the clock, and what has to be settled."""
    assert settings.records
    try:
        recorded = load_records(settings.records, files, notes := Notes())
    except (MissingGeometryError, ClockError) as error:
        return [], [str(error)]
    note_clock(recorded.starts, settings.records, notes)
    geometry, lines = recorded.geometry, []
    for end in ENDS:
        x = geometry.columns[f"{end} x (m)"][geometry.placed]
        span = f"{x.min():.10g} to {x.max():.10g} m"
        lines.append(f"{end.capitalize()}s at x = {span}, from {geometry.origins[end]}.")
    lines += [
        f"First sample at {c['value']}, {c['reason']}."
        for c in notes.choices
        if c["key"] == "records.first_sample"
    ]
    return lines, notes.warnings


def spec_for_records(
    records: Path, folder: Path, overrides: Mapping[str, Any]
) -> tuple[str, list[str]]:
    """The text of a spec for `folder`, and what is to be settled. It need not place the traces."""
    given: dict[str, Any] = {"records": {"files": str(records)}}
    if len(tables := survey_tables(records.iterdir() if records.is_dir() else ())) == 1:
        given["chainage"] = {"file": str(tables[0])}
    settings = load_spec(given, overrides).cases[0].settings
    assert settings.records
    found = open_records(settings.records, Notes())
    lines, unsettled = _headers_say(settings, case_files(Case("", settings, "")))
    table = settings.model_dump(mode="json", by_alias=True, exclude_unset=True, warnings=False)
    for key, path in settings.files().items():
        assign(table, key, relative(path, folder))
    own = table.pop("records")
    for key in {"files", "air_shots"} & set(own):
        paths = [relative(path, folder) for path in own[key]]
        own[key] = paths if len(paths) > 1 else paths[0]
    formats = " and ".join(sorted({record.format for record in found.records}))
    lines.insert(0, f"{len(found.names)} files of {formats}, with {len(found)} traces in all.")
    heading = "".join(
        f"# {printable(line)}\n" for line in [*lines, *(f"To settle: {text}" for text in unsettled)]
    )
    options = _HOLES if found.records[0].downhole else _PLACES.format(
        shots=", ".join(["0"] * min(len(found.names), 3) + ["..."] * (len(found.names) > 3)),
        first=printable(found.names[0]), last=printable(found.names[-1]),
    )  # fmt: skip
    text = tomli_w.dumps({name: value for name, value in table.items() if value} | {"records": own})
    plain, mark, nested = (
        text.partition("\n[records.") if "\n[records." in text else text.partition("\n[[records.")
    )
    return f"{heading}\n{plain}\n{options}{mark}{nested}{FOR_CLIENT}", unsettled
