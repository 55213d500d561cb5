import io

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from scipy.io import mmread, mmwrite

from tomoctl.core.errors import InputError
from tomoctl.io.matrices import read_matrix
from tomoctl.io.models import read_model
from tomoctl.model.grid import Grid

MODEL = np.array([[1500.0, 1600, 1700], [2500, 2600, 2700]])
CELLS = [(ix, iz, MODEL[iz, ix]) for ix in range(3) for iz in range(2)]
MATRIX = np.array([[1.5, 0, 2, 0], [0, 0, 3, 4.25], [5, 6, 0, 0]])
TRIPLETS = [(i + 1, j + 1, MATRIX[i, j]) for i, j in np.argwhere(MATRIX)]


def test_a_model_as_an_array_rows_or_a_worksheet(file, npy, spell, workbook):
    saved = (npy(MODEL.astype(">i4")), npy(np.asfortranarray(MODEL)), spell(MODEL, ";"))
    for content in (*saved, workbook({"Model": [["Velocities"], *MODEL.tolist()]})):
        model = read_model(file(content))
        assert_array_equal(model.values, MODEL)
        assert (model.quantity, model.grid, model.indexed) == (None, None, False)


@pytest.mark.parametrize(
    "values",
    [
        [[2000, 2000, 2000], [2000, 3000, 2000], [2000, 2000, 2000]],
        [[5e-4, 5e-4, 4e-4], [5e-4, 3e-4, 5e-4]],
        [[np.nan] * 4, [np.nan, 300, 300, np.nan], [900] * 4],
    ],
)
def test_narrow_models_and_air_are_rows_of_cells(file, spell, values):
    assert_array_equal(read_model(file(spell(values))).values, values)


@pytest.mark.parametrize("first", [0, 1])
def test_a_model_as_index_triplets(file, spell, first):
    model = read_model(file(spell(np.add(CELLS, [first, first, 0]), " ", "{:.7e}")))
    assert_array_equal(model.values, MODEL)
    assert (model.quantity, model.grid, model.indexed) == ("velocity", None, True)


@pytest.mark.parametrize(
    ("header", "scale"), [("", [1, 1, 1]), ("x,elevation,velocity (km/s)\n", [1, -1, 1e-3])]
)
def test_a_model_with_coordinates_brings_its_grid(file, spell, header, scale):
    cells = (np.multiply(CELLS, [10, 4, 1]) + np.array([5, 2, 0])) * scale
    model = read_model(file(header + spell(cells[::-1])))
    np.testing.assert_allclose(model.values, MODEL)
    assert model.grid == Grid((0, 0), (30, 8), (3, 2))


def test_air_may_be_left_out_of_a_table_of_cells(file, spell):
    values = read_model(file("x,z,slowness\n" + spell(CELLS[1:]))).values
    assert_array_equal(values, np.where([[1, 0, 0], [0, 0, 0]], np.nan, MODEL))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 1 1500\n1 2 1600\n2 1 1700\n", "do not fill a grid of 2 x 2"),
        ("1 1 1500\n1 2 1600\n1 1 1700\n", "line 3: this cell is listed twice"),
        ("500 500 900\n500 800 900\n800 500 900\n800 800 900\n", "may be rows of a model"),
        ("x z v\n0 0 900\n1 0 900\n5 0 900\n", "not evenly spaced"),
        ("1500 0\n1500 1500\n", "positive velocity"),
        ("ix iz v\n1 1 900\n1e12 1 900\n", "not the indices"),
    ],
)
def test_doubtful_models_are_refused(file, text, message):
    with pytest.raises(InputError, match=message):
        read_model(file(text))


@pytest.mark.parametrize("reader", [read_model, read_matrix])
def test_pickles_and_false_shapes_are_refused(file, npy, reader):
    with pytest.raises(InputError, match="pickled"):
        reader(file(npy(np.array([{}], dtype=object))))
    with pytest.raises(InputError, match="declares the shape"):
        reader(file(npy(MODEL).replace(b"(2, 3), }" + b" " * 14, b"(99999999, 99999999), }")))


def saved(write, matrix, **options):
    stream = io.BytesIO()
    write(stream, matrix, **options)
    return stream.getvalue()


def test_a_matrix_in_every_form(file, npy, spell):
    forms = [
        npy(MATRIX),
        spell(MATRIX),
        spell(TRIPLETS, " "),
        spell(TRIPLETS, ";").replace(".", ",").encode("utf-16"),
        "value,col,row\n" + spell(np.fliplr(TRIPLETS)),
        saved(mmwrite, MATRIX),
        saved(mmwrite, sparse.coo_array(MATRIX)).replace(b"\n", b"\r\n"),
        saved(np.savez, MATRIX),
        *(
            saved(sparse.save_npz, sparse.coo_array(MATRIX).asformat(f))
            for f in ("csr", "csc", "coo")
        ),
    ]
    for content in forms:
        matrix = read_matrix(file(content))
        assert isinstance(matrix, sparse.csr_array)
        assert_array_equal(matrix.toarray(), MATRIX)


@pytest.mark.parametrize("store", [np.asarray, sparse.coo_array])
@pytest.mark.parametrize(("sign", "symmetry"), [(1, "symmetric"), (-1, "skew-symmetric")])
def test_symmetric_matrix_market(file, store, sign, symmetry):
    square = MATRIX[:, :3] + sign * MATRIX[:, :3].T
    content = saved(mmwrite, store(square), symmetry=symmetry)
    assert_array_equal(read_matrix(file(content)).toarray(), square)


def test_three_columns_dense_or_triplets(file, spell):
    for dense in (MATRIX[:, :3], [[1, 1, 1], [1, 2, 4], [1, 3, 9]], [[1, 0, 1], [0, 1, 1]]):
        assert_array_equal(read_matrix(file(spell(dense))).toarray(), dense)
    doubtful = file("1 2 3\n5 1 2\n")
    with pytest.raises(InputError, match="dense matrix or triplets"):
        read_matrix(doubtful)
    assert [read_matrix(doubtful, rows).shape for rows in (2, 5)] == [(2, 3), (5, 2)]


BANNER = "%%MatrixMarket matrix coordinate real general\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BANNER + "99999999999 99999999999 1\n1 1 1\n", "from 1 to 20,000,000"),
        (BANNER + "2 2 99999999999\n1 1 1\n", "declared but 1 follow"),
        (BANNER + "2 2 1\n3 1 1\n", "line 3: this is not an entry"),
        (BANNER + "2 2 2\n1 1 1\n2 2 inf\n", "line 4"),
        (BANNER.replace("real", "complex") + "1 1 1\n1 1 1 1\n", "only real"),
        ("row col value\n1 1 0.5\n1e15 1 0.5\n", "from 1 to 20,000,000"),
        ("0 0 0.5\n0 1 0.5\n1 1 0.5\n", "Count rows and columns from 1"),
        ("1 1 0.5\n2 1 0.5\n1 1 0.7\n", "line 3: this entry is listed twice"),
        ("1 2\n3 nan\n", "line 2"),
    ],
)
def test_faulty_matrices_are_refused(file, text, message):
    with pytest.raises(InputError, match=message):
        read_matrix(file(text))


def test_a_blank_cell_under_the_ground_is_refused(file):
    with pytest.raises(InputError, match=r"cell at \(1, 1\).*only the air"):
        read_model(file("1500,1500\n1600,\n1700,1700\n"))


def test_a_row_that_may_number_the_columns_is_refused(file):
    rows = "1.5,0.0,2.0,1.0\n0.0,1.0,0.5,3.0\n"
    with pytest.raises(InputError, match="line 1: this row may only number the columns"):
        read_matrix(file("0,1,2,3\n" + rows), None)
    assert_array_equal(read_matrix(file("0.0,1,2,3\n" + rows), None).toarray()[0], [0, 1, 2, 3])


@pytest.mark.parametrize(
    "text",
    [
        "unsigned-integer general\n%\n2 2 3\n1 1 1\n2 1 2\n2 2 3\n",
        "real general\n2 2 2\n1 1 1.500\n2 2 750\n",
        "real hermitian\n2 2 2\n1 1 1.5\n2 1 7\n",
    ],
)
def test_matrix_market_is_read_as_scipy_reads_it(file, text):
    text = f"%%MatrixMarket matrix coordinate {text}"
    expected = mmread(io.StringIO(text)).toarray()
    np.testing.assert_array_equal(read_matrix(file(text)).toarray(), expected)


@pytest.mark.parametrize("layout", ["csr", "csc"])
def test_repeated_entries_of_a_matrix_are_added(file, layout):
    steps = getattr(sparse, f"{layout}_array")(([1.0, 2, 4, 8], [1, 0, 1, 1], [0, 3, 4]))
    sparse.save_npz(stream := io.BytesIO(), steps)
    matrix = read_matrix(file(stream.getvalue()))
    assert sorted(matrix.data) == [2, 5, 8] and (matrix.toarray() == steps.toarray()).all()
