"""What a client's document has beyond the blocks of any report: drawings and a cover."""

from collections.abc import Sequence
from dataclasses import dataclass

from tomoctl.report.blocks import Block, ReportSection
from tomoctl.report.client.canvas import Canvas

# The room for the views of a drawing, in mm, on A4 and on Letter alike.
WIDE, TALL = (255, 130), (190, 152)  # with the key under them, and beside them
COLUMN = 170  # the width of the text


@dataclass(frozen=True)
class Drawing:
    """A sheet of its own, with a title block. All its text is plain.

    `key` has the SVG of each symbol by its meaning.
    """

    title: str
    scale: str
    svg: str
    width: float
    key: dict[str, str]
    notes: str

    @classmethod
    def of(cls, canvas: Canvas, title: str, scale: str, notes: Sequence[str]) -> "Drawing":
        return cls(title, scale, canvas.svg(), canvas.width, canvas.key or {}, " ".join(notes))

    @property
    def has_key_beside(self) -> bool:
        return bool(self.width <= TALL[0])


@dataclass(frozen=True)
class Report:
    """The `opening` comes before the drawings, and the `closing` after them.

    `particulars` are the client, the author and so on, by their labels. `status` is the verdict.
    A `logo` is a PNG.
    """

    title: str
    subtitle: str
    particulars: dict[str, str]
    status: str
    paper: str
    logo: bytes | None
    opening: list[Block]
    drawings: dict[str, Drawing]
    closing: list[ReportSection]
