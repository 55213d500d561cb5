"""Whatever happens to a file, it is read rightly or refused with an `InputError`."""

import io
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from tomoctl.core.errors import InputError
from tomoctl.core.files import InputFile
from tomoctl.io.matrices import read_matrix
from tomoctl.io.models import read_model
from tomoctl.io.picks import PickOptions, read_picks
from tomoctl.io.points import read_log, read_points
from tomoctl.io.scattered import read_scattered
from tomoctl.io.series import read_profile, read_vector

pytestmark = pytest.mark.filterwarnings("error")

NUMBERED = InputFile("picks.csv", b"shot,geophone,t\n1,2,0.0100\n1,3,0.0200\n3,2,0.0110\n")
READERS = (
    lambda file: read_picks(file, PickOptions()),
    lambda file: read_picks(NUMBERED, PickOptions(source_file=file)),
    lambda file: read_scattered(file, PickOptions()),
    lambda file: read_points(file, "elevation"),
    read_log,
    read_profile,
    read_vector,
    read_model,
    read_matrix,
)
JUNK = [
    *(bytes([byte]) for byte in b'\n\t ,;."#-%0\0\xff'),
    *(b"", b"nan", b"inf", b"1e308", b"1e-320", b"-1", b"99999999999999999999", b"\n0\n", b"x"),
]
EDITS = st.lists(
    st.tuples(st.integers(0, 9999), st.sampled_from([0, 1, 3, 30, 9999]), st.sampled_from(JUNK)),
    min_size=1,
    max_size=3,
)
PICK_FILES = ["a.csv", "bare.txt", "a.sgt", "a.tom", "a.vs", "a.eas"]


@pytest.fixture(scope="module")
def samples(rows, spell, npy, workbook):
    def fixed(values, separator=" "):
        return spell(values, separator, "{:.6f}")

    gathers = "".join(
        f"{shot} 3 0.0\n" + "".join(f"{x} {abs(x - shot) * 1.25:.3f} 1\n" for x in (0, 4, 8))
        for shot in (-2, 10)
    )
    archive = io.BytesIO()
    sparse.save_npz(archive, sparse.csr_array(rows), compressed=False)
    texts = {
        "a.csv": "sx;sz;rx;rz;t (s)\n" + fixed(rows, ";").replace(".", ","),
        "bare.txt": fixed(rows),
        "a.sgt": "3\n#x y z\n0 0 5\n10 9 6\n20 18 7\n3\n#s g t err\n1 2 0.010 0.001\n"
        "1 3 0.020 0.001\n3 2 0.011 0.002\n2\n0 0 5.0\n20 18 7.5\n",
        "a.tom": fixed(np.column_stack([rows[:, 4], np.ones(12), rows[:, :4]])),
        "a.vs": f"1996 0 3.0\n0 2 4.0\n{gathers}0 0\n0\n0 0\n",
        "a.eas": "Holes\n5\nsx\nsz\nrx\nrz\nt\n" + fixed(rows),
        "stations.csv": "id,x,elevation\n1,0,5\n2,10,6\n3,20,7\n",
        "field.csv": "sx,sz,rx,rz,amplitude,phase,error (%)\n0,1,9,2,1,0.5,2\n0,1,9,3,2,1.5,2\n",
        "vector.txt": "0.5 0.1\n0.7 0.1\n0.9 0.2\n",
        "triplets.dat": "1 1 1500\n1 2 1600\n2 1 1700\n2 2 1800\n",
        "cells.csv": "x,z,velocity (km/s)\n1,1,1.5\n3,1,1.6\n1,2,1.7\n3,2,1.8\n",
        "a.mtx": "%%MatrixMarket matrix coordinate real symmetric\n2 2 2\n1 1 0.5\n2 1 1.5\n",
    }
    return {name: text.encode() for name, text in texts.items()} | {
        "a.npy": npy(rows + 1),
        "a.npz": archive.getvalue(),
        "a.xlsx": workbook({"Picks": [["sx", "sz", "rx", "rz", "t"], *rows.tolist()]}),
    }


@settings(max_examples=250)
@given(st.data(), EDITS)
def test_mangled_files_are_read_or_refused(samples, data, edits):
    name = data.draw(st.sampled_from(list(samples)))
    content = samples[name]
    for place, length, junk in edits:
        start = place % (len(content) + 1)
        content = content[:start] + junk + content[start + length :]
    file = InputFile(name, content)
    for reader in READERS:
        with suppress(InputError):
            reader(file)
    with suppress(InputError):
        picks = READERS[0](file)
        assert np.isfinite(picks.apparent_velocities).all()
        assert (picks.apparent_velocities > 0).all()
        assert picks.errors is None or (picks.errors > 0).all()


@pytest.mark.parametrize("name", PICK_FILES)
def test_a_file_cut_anywhere_gives_no_wrong_pick_silently(samples, flatten, name):
    """The first row is left whole, to show the format of the columns."""
    content = samples[name]
    whole = READERS[0](InputFile(name, content))
    start = len(b"".join(content.splitlines(keepends=True)[: whole.lines[0]]))
    for size in range(start, len(content)):
        with suppress(InputError):
            picks = READERS[0](InputFile(name, content[:size]))
            sure = len(picks.times) - any("cut short" in text for text in picks.warnings)
            np.testing.assert_array_equal(flatten(picks)[:sure], flatten(whole)[:sure])
            assert name not in ("a.sgt", "a.vs") or len(picks.times) == len(whole.times)
