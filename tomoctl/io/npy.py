"""NumPy's array files, read without pickle and without trusting the declared shape."""

import io
import math
import warnings

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.core.errors import InputError
from tomoctl.core.files import InputFile
from tomoctl.io.archive import refusing_damage


def is_npy(file: InputFile) -> bool:
    return file.content.startswith(b"\x93NUMPY")


def read_npy(file: InputFile) -> Array:
    """The array as it was saved, as a read-only view of the file's bytes."""
    stream = io.BytesIO(file.content)
    with refusing_damage(file, "a NumPy array"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about the spelling of old headers
        if np.lib.format.read_magic(stream) == (1, 0):
            shape, fortran, dtype = np.lib.format.read_array_header_1_0(stream)
        else:
            shape, fortran, dtype = np.lib.format.read_array_header_2_0(stream)
        if dtype.hasobject:
            raise InputError(
                f"{file.name}: it holds pickled Python objects, which are never loaded. "
                "Save an array of numbers."
            )
        held = len(file.content) - stream.tell()
        if min(shape, default=0) < 0 or math.prod(shape) * dtype.itemsize != held:
            raise InputError(
                f"{file.name}: it declares the shape {shape} but holds {held} bytes of {dtype}, "
                "so it is cut short or damaged. Save it again."
            )
        values = np.frombuffer(file.content, dtype, offset=stream.tell())
        return values.reshape(shape, order="F" if fortran else "C")


def real_numbers(name: str, array: Array) -> Array:
    """A copy in double precision."""
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name}: it holds {array.dtype} values. Save an array of real numbers.")
    with np.errstate(invalid="ignore", over="ignore"):
        return np.array(array, dtype=float, order="C")
