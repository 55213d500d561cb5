import io

import numpy as np
import pytest

from tomoctl.core.files import InputFile
from tomoctl.io.picks import PickOptions, read_picks


@pytest.fixture(scope="session")
def file():
    """A file from text or bytes."""

    def make(content, name="file.txt"):
        return InputFile(name, content.encode() if isinstance(content, str) else content)

    return make


@pytest.fixture(scope="session")
def read(file):
    """Picks from text or bytes, checking on the way that `reading` reproduces them."""

    def picks_in(content, name="picks.txt", **options):
        picks = read_picks(file(content, name), PickOptions(**options))
        stated = options | picks.reading | {"columns": tuple(picks.reading["columns"])}
        again = read_picks(file(content, name), PickOptions(**stated))
        for array in ("sources", "receivers", "times", "errors", "lines", "surface"):
            np.testing.assert_array_equal(getattr(again, array), getattr(picks, array))
        assert (again.dropped, again.profile) == (picks.dropped, picks.profile)
        assert again.reading == picks.reading
        assert again.assumed == ()
        return picks

    return picks_in


@pytest.fixture(scope="session")
def rows():
    """A crosshole survey as rows of sx, sz, rx, rz and t in seconds."""
    pairs = [(0.0, sz, 12.5, rz) for sz in (2.0, 8.5, 15.0) for rz in (1.0, 7.25, 13.5, 20.0)]
    return np.array([(*p, round(np.hypot(12.5, p[1] - p[3]) / 1800, 6)) for p in pairs])


@pytest.fixture(scope="session")
def spell():
    """Rows of numbers as text."""

    def text(rows, separator=",", form="{:.10g}"):
        return "".join(separator.join(map(form.format, row)) + "\n" for row in rows)

    return text


@pytest.fixture(scope="session")
def flatten():
    """Picks as rows of source, receiver and time."""
    return lambda picks: np.column_stack([picks.sources, picks.receivers, picks.times])


@pytest.fixture(scope="session")
def workbook():
    """The bytes of a workbook with the given rows on each sheet."""
    import openpyxl

    def save(sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            page = book.create_sheet(title)
            for row in rows:
                page.append(row)
        stream = io.BytesIO()
        book.save(stream)
        return stream.getvalue()

    return save


@pytest.fixture(scope="session")
def npy():
    """The bytes of a .npy file."""

    def save(array):
        stream = io.BytesIO()
        np.save(stream, array)
        return stream.getvalue()

    return save
