"""A user's own matrix: Matrix Market, SciPy or NumPy files, dense tables and triplets."""

import re

import numpy as np

from tomoctl.core.arrays import Array, Sparse
from tomoctl.core.errors import InputError
from tomoctl.core.files import InputFile
from tomoctl.io.archive import is_archive, open_archive, refusing_damage
from tomoctl.io.npy import is_npy, read_npy, real_numbers
from tomoctl.io.tabular.columns import from_header
from tomoctl.io.tabular.framing import table_of_numbers
from tomoctl.io.tabular.lines import Lines, read_lines
from tomoctl.io.tabular.table import Table, parse_block

LONGEST_SIDE = 20_000_000
_BANNER = re.compile(
    r"\s*%+matrixmarket\s+matrix\s+(coordinate|array)\s+"
    r"(real|double|integer|unsigned-integer|pattern)\s+(general|symmetric|hermitian|skew-symmetric)\s*"
)


def read_matrix(file: InputFile, rows: int | None = None) -> Sparse:
    """The matrix as a `csr_array`.

    `rows`, the number of data if it is known, tells triplets from a dense matrix of three columns.
    """
    if is_npy(file):
        matrix = _dense(file.name, read_npy(file))
    elif is_archive(file) and all(n.endswith(".npy") for n in open_archive(file).namelist()):
        matrix = _from_npz(file)
    else:
        lines = read_lines(file)
        if "matrixmarket" in lines.texts[0].lower():
            matrix = _from_market(lines)
        else:
            matrix = _from_table(table_of_numbers(lines), rows)
    matrix.sum_duplicates()
    if not np.isfinite(matrix.data).all():
        raise InputError(f"{file.name}: the matrix has NaN or infinite entries. Correct them.")
    return matrix


def _checked_shape(name: str, shape: tuple[float, ...]) -> tuple[int, ...]:
    if len(shape) != 2 or not all(1 <= side <= LONGEST_SIDE for side in shape):
        raise InputError(
            f"{name}: the shape is ({', '.join(f'{side:.12g}' for side in shape)}). A matrix needs "
            f"from 1 to {LONGEST_SIDE:,} rows and columns."
        )
    return tuple(map(int, shape))


def _dense(name: str, array: Array) -> Sparse:
    from scipy import sparse

    _checked_shape(name, array.shape)
    return sparse.csr_array(real_numbers(name, array))


def _from_npz(file: InputFile) -> Sparse:
    """What `scipy.sparse.save_npz` writes, or a single dense array."""
    from scipy import sparse

    archive = open_archive(file)
    with refusing_damage(file, "a CSR, CSC or COO matrix from scipy.sparse.save_npz"):
        arrays = {
            name.removesuffix(".npy"): read_npy(InputFile(file.name, archive.read(name)))
            for name in archive.namelist()
        }
        if len(arrays) == 1:
            return _dense(file.name, *arrays.values())
        shape = _checked_shape(file.name, tuple(arrays["shape"].tolist()))
        data = real_numbers(file.name, arrays["data"])
        layout = arrays["format"].astype(str).item()
        if layout == "coo":
            places = arrays["coords"] if "coords" in arrays else (arrays["row"], arrays["col"])
            return sparse.coo_array((data, tuple(places)), shape=shape).tocsr()
        build = {"csr": sparse.csr_array, "csc": sparse.csc_array}[layout]
        matrix = build((data, arrays["indices"], arrays["indptr"]), shape=shape, copy=True)
        matrix.check_format(full_check=True)
        return matrix.tocsr()


def _from_triplets(table: Table, triplets: Array, shape: tuple[float, ...]) -> Sparse:
    from scipy import sparse

    shape = _checked_shape(table.lines.name, shape)
    places = triplets[:, :2]
    faulty = ((places < 1) | (places > shape) | (places % 1 != 0)).any(axis=1)
    if faulty.any():
        raise table.lines.error(
            int(faulty.argmax()),
            f"this is not an entry of a {shape[0]} x {shape[1]} matrix. "
            "Count rows and columns from 1.",
        )
    return sparse.coo_array((triplets[:, 2], tuple(places.T.astype(np.int64) - 1)), shape).tocsr()


def _from_table(table: Table, rows: int | None) -> Sparse:
    values = table.numbers()
    named = from_header(table, ("row", "column")) if table.width == 3 else None
    if named and len(named.indices) == 2:
        order = [named.indices["row"], named.indices["column"], named.names().index("-")]
        values = values[:, order]
    elif table.width != 3 or not _are_triplets(table, rows):
        return _dense(table.lines.name, values)
    matrix = _from_triplets(table, values, tuple(values[:, :2].max(axis=0)))
    if matrix.nnz < len(values):
        first = np.unique(values[:, :2], axis=0, return_index=True)[1]
        row = int(np.setdiff1d(np.arange(len(values)), first)[0])
        raise table.lines.error(row, "this entry is listed twice. Keep one, or add the two.")
    return matrix


def _are_triplets(table: Table, rows: int | None) -> bool:
    """Triplets begin with whole numbers, and have several entries for most rows of the matrix."""
    values = table.values
    places = values[:, :2]
    if (places % 1 != 0).any() or places.min() < 0:
        return False
    if rows is not None and (len(values) == rows) != (places[:, 0].max() == rows):
        return len(values) != rows
    used = len(np.unique(places[:, 0]))
    if used == 1 or (places.min() == 0 and not (values[:, 2] % 1).any()):
        return False
    if used < len(values) and 2 * used > places[:, 0].max():
        return True
    raise InputError(
        f"{table.lines.name}: its three columns may be a dense matrix or triplets. Give it the "
        'header "row column value" if they are triplets, or save it as .npy or Matrix Market.'
    )


def _from_market(lines: Lines) -> Sparse:
    from scipy import sparse

    banner = _BANNER.fullmatch(lines.texts[0].lower())
    if banner is None:
        raise lines.error(
            0,
            "only real matrices are read. The line should be like "
            '"%%MatrixMarket matrix coordinate real general".',
        )
    layout, field, symmetry = banner.groups()
    body = lines.uncommented
    sizes = body.texts[0].split() if body else []
    whole = all(re.fullmatch("[0-9]{1,18}", size) for size in sizes)
    if not whole or len(sizes) != (3 if layout == "coordinate" else 2):
        raise lines.error(0, "no line of sizes follows. Check that the file is whole.")
    rows, columns = _checked_shape(lines.name, (int(sizes[0]), int(sizes[1])))
    skew = symmetry == "skew-symmetric"
    if symmetry != "general" and rows != columns:
        raise body.error(0, f"a {symmetry} matrix must be square. Correct the sizes.")
    stored = rows * columns if symmetry == "general" else rows * (rows + 1 - 2 * skew) // 2
    count = int(sizes[2]) if layout == "coordinate" else stored
    if count != len(body) - 1:
        raise body.error(
            0, f"{count} entries are declared but {len(body) - 1} follow. Copy the file again."
        )
    table = parse_block(body.part(1), "." if "," not in "".join(body.texts) else None)
    entries = table.numbers()
    if table.width != (1 if layout == "array" else 2 if field == "pattern" else 3):
        raise body.error(1, f"this is not an entry of a {layout} {field} matrix. Correct line 1.")
    if layout == "array":
        general = symmetry == "general"
        j, i = np.divmod(np.arange(count), rows) if general else np.triu_indices(rows, int(skew))
        entries = np.column_stack([i + 1, j + 1, entries])
    elif field == "pattern":
        entries = np.column_stack([entries, np.ones(count)])
    matrix = _from_triplets(table, entries, (rows, columns))
    if symmetry != "general":
        mirrored = (matrix - sparse.diags_array(matrix.diagonal())).T
        matrix = (matrix - mirrored if skew else matrix + mirrored).tocsr()
    matrix.eliminate_zeros()
    return matrix
