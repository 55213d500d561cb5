"""Zip archives, which workbooks and `.npz` files both are."""

import io
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager

from tomoctl.core.errors import InputError
from tomoctl.core.files import InputFile

_LARGEST_UNPACKED = 4 * 2**30


def is_archive(file: InputFile) -> bool:
    return file.content.startswith(b"PK\x03\x04")


@contextmanager
def refusing_damage(file: InputFile, kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into an `InputError`."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # zip, XML and array parsers have no common error type
        raise InputError(
            f"{file.name}: this is damaged, or is not {kind} ({error}). Save it again."
        ) from error


def open_archive(file: InputFile) -> zipfile.ZipFile:
    """The archive, unless it would unpack to more than is reasonable to hold in memory."""
    with refusing_damage(file, "a whole workbook or .npz file"):
        archive = zipfile.ZipFile(io.BytesIO(file.content))
    size = sum(member.file_size for member in archive.infolist())
    if size > _LARGEST_UNPACKED:
        raise InputError(
            f"{file.name}: it unpacks to {size / 2**30:.0f} GB, past the limit of "
            f"{_LARGEST_UNPACKED // 2**30} GB. Save a smaller part of it."
        )
    return archive
