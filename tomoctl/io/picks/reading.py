"""The reading of one pick file: what the user says about it, and what is decided on the way."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

from tomoctl.core.arrays import Array
from tomoctl.core.errors import InputError
from tomoctl.core.files import InputFile
from tomoctl.io.chainage import Surveyed
from tomoctl.io.tabular.framing import find_table
from tomoctl.io.tabular.lines import Lines, read_lines
from tomoctl.io.tabular.table import Table
from tomoctl.survey.alignment import Alignment
from tomoctl.survey.picks import LineAxis


@dataclass(frozen=True)
class Borehole:
    """A `collar` as x, y and depth in metres, with a survey `file` or a direction in degrees."""

    name: str | None
    holds: str | None
    collar: tuple[float, float, float]
    file: InputFile | None = None
    inclination: float = 0.0
    azimuth: float = 0.0


@dataclass(frozen=True)
class PickOptions:
    """The `[data]` keys that bear on reading. None leaves a choice to the file.

    With a `chainage`, the sensors are placed on that line. Its table may have a usual `table_unit`.
    """

    format: str | None = None
    columns: tuple[str, ...] | None = None
    time_unit: str | None = None
    length_unit: str | None = None
    vertical: str | None = None
    sheet: str | None = None
    decimal: str | None = None
    first_index: int | None = None
    source_file: InputFile | None = None
    receiver_file: InputFile | None = None
    dimensions: int | None = None
    profile: LineAxis | None = None
    check_velocity: bool = True
    phases: tuple[int, ...] | None = None
    wave: str | None = None
    offset: float | None = None
    spacing: float | None = None
    borehole: tuple[Borehole, ...] = ()
    chainage: Surveyed | None = None
    table_unit: str | None = None


@dataclass(frozen=True, eq=False)
class Placement:
    """Sources and receivers for every row; those of rows that are not needed may be NaN.

    On an `alignment`, the `chords` are their true distances in plan.
    """

    sources: Array
    receivers: Array
    surface: Array | None
    profile: LineAxis | None = None
    collars: tuple[Array, Array] | None = None
    have_heights: bool = True
    alignment: Alignment | None = None
    chords: Array | None = None

    def moved(self, move: Callable[[Array], Array]) -> "Placement":
        """With all its points changed in the same way."""
        return replace(
            self,
            sources=move(self.sources),
            receivers=move(self.receivers),
            surface=None if self.surface is None else move(self.surface),
            collars=self.collars and (move(self.collars[0]), move(self.collars[1])),
        )


@dataclass(eq=False)
class Reading:
    """One file being read: its contents, and what has been decided about it so far."""

    file: InputFile
    options: PickOptions
    settings: dict[str, object] = field(default_factory=dict)
    assumed: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    @cached_property
    def lines(self) -> Lines:
        return read_lines(self.file, self.options.sheet)

    @cached_property
    def table(self) -> Table:
        return find_table(self.lines, self.options.decimal)

    @property
    def length_unit(self) -> str:
        return str(self.settings.get("length_unit", "m"))

    def settle(self, key: str, stated: str | None, default: str) -> str:
        """The user's value of a key, else the one that the file states, else the default."""
        given = getattr(self.options, key)
        if not given and not stated:
            self.assumed.append(key)
        value = self.settings[key] = given or stated or default
        return value

    def doubt(self, warning: str) -> None:
        """Warn of a reading that may be wrong in a way that no fit would show."""
        self.warnings.append(warning)
        self.doubts.append(warning)

    def error(self, message: str) -> InputError:
        return InputError(f"{self.file.name}: {message}")
