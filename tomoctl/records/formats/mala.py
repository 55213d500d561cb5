"""MALA borehole radar: samples in .rd3 or .rd7, a header in .rad, and positions in .tlf."""

from contextlib import suppress
from pathlib import Path

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.core.errors import InputError
from tomoctl.core.files import read_file
from tomoctl.io.tabular.lines import name_lines, read_lines
from tomoctl.records.record import Bytes, Record, Trace, plain

COMPANIONS = (".rad", ".tlf")
SAMPLES = {".rd3": "<i2", ".rd7": "<i4"}
_JITTER = 0.02  # m above the collar that are not worth a warning
_SLIP = 0.5  # m by which the depth wheel may read above the collar on its way back


def beside(path: Path, suffix: str) -> Path | None:
    """The file of the same name with this suffix, in either letter case."""
    names = (path.with_suffix(each) for each in (suffix, suffix.upper()))
    return next((name for name in names if name.is_file()), None)


def recognises(file: Bytes) -> bool:
    """The samples have no mark of their own, so it is the header beside them that tells."""
    suffix = file.path.suffix.lower()
    return suffix in SAMPLES or (suffix == ".dat" and beside(file.path, ".rad") is not None)


def _header(path: Path) -> dict[str, float]:
    """Its numbers, by name."""
    numbers = {}
    for name, _, value in (text.partition(":") for text in read_lines(read_file(path)).texts):
        with suppress(ValueError):
            numbers[name.strip().upper()] = float(value.replace(",", "."))
    for name in ("SAMPLES", "FREQUENCY"):
        if not 1 <= numbers.get(name, 0) < 1e9:
            raise InputError(f"{path}: it is cut short or damaged: it gives no usable {name}.")
    return numbers


def _one_run(header: dict[str, float], count: int) -> Array:
    """As `_runs`, from the header. NaN unless its steps lead from its start to its stop.

    Some instruments put the stop at the last trace, and some a step further.
    """
    names = ("START POSITION", "STOP POSITION", "DISTANCE INTERVAL", "FIXED POSITION")
    start, stop, step, fixed = (header.get(name, np.nan) for name in names)
    steps = abs((stop - start) / step) if step and header.get("DISTANCE FLAG", 1) else np.nan
    if not count - 1.5 < steps < count + 0.5:
        return np.full((count, 2), np.nan)
    moving = start + np.copysign(step, stop - start) * np.arange(count)
    return np.column_stack([np.full(count, fixed), moving])


def _runs(path: Path, count: int) -> tuple[Array, list[int]]:
    """The depths of the fixed and the moving antenna, as (traces, 2), and the lines of any slips.

    A row is one run of the moving antenna: its first and last trace, from 0, its first and last
    depth, and the depth of the fixed one.
    """
    lines, depths = read_lines(read_file(path)).uncommented, np.full((count, 2), np.nan)
    following, negative = 0, []
    for row, text in enumerate(lines.texts):
        try:
            first, last, top, bottom, fixed = map(float, text.replace(",", ".").split())
            in_turn = first == following and last % 1 == 0 and first <= last < count
            if not (in_turn and (np.abs([top, bottom, fixed]) < 1e6).all()):
                raise ValueError
        except ValueError:
            raise lines.error(
                row,
                f"expected a run from trace {following} of the {count} there are: its first and "
                "last trace, its first and last depth, and the fixed depth. Correct the row.",
            ) from None
        following = int(last) + 1
        negative += [lines.numbers[row]] * (min(top, bottom, fixed) < -_JITTER)
        depths[int(first) : following, 0] = fixed
        depths[int(first) : following, 1] = np.linspace(top, bottom, following - int(first))
    if following < count:
        raise InputError(
            f"{path}: it places {following} traces, but the record has {count}. It may be cut "
            "short: copy it again, or add the runs that it lacks."
        )
    return depths, negative


def read(file: Bytes) -> Record:
    """The fixed antenna is taken as the transmitter."""
    if (header := beside(file.path, ".rad")) is None:
        raise InputError(f"{file.path}: its header, {file.path.stem}.rad, is not beside it.")
    numbers = _header(header)
    samples, promised = int(numbers["SAMPLES"]), numbers.get("LAST TRACE")
    wide = file.path.suffix.lower() == ".rd7" or file.size == 4 * samples * (promised or -1)
    coding = plain(SAMPLES[".rd7" if wide else ".rd3"])
    count, rest = divmod(file.size, step := round(samples * coding.width))
    if rest or not count or count < (promised or 0):
        raise file.error(
            f"it is cut short or damaged: it holds {file.size / step:.6g} traces of {samples} "
            f"samples{f', and {header.name} promises {promised:g}' if promised else ''}"
        )
    listing, interval = beside(file.path, ".tlf"), 1e-6 / numbers["FREQUENCY"]
    depths, negative = _runs(listing, count) if listing else (_one_run(numbers, count), [])
    warnings = []
    if (depths < -_JITTER).any():
        where = f"{listing.name}, {name_lines(negative)}" if listing else header.name
        warnings.append(
            f"by {where}, an antenna is up to {-np.nanmin(depths):g} m above the collar. Up to "
            f"{_SLIP:g} m is taken for a slip of the wheel, and read as a depth of 0"
        )
    depths[(depths < 0) & (depths >= -_SLIP)] = 0.0
    traces = [
        Trace(
            row * step, samples, coding, interval,
            source=(np.nan, np.nan, -fixed), receiver=(np.nan, np.nan, -moving),
        )
        for row, (fixed, moving) in enumerate(depths.tolist())
    ]  # fmt: skip
    return Record(file.path, "MALA", traces, tuple(warnings), downhole=True, unit=1.0)
