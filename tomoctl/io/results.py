"""Result files: plain `.npz` archives of arrays, with their description as text."""

import io
import json
import math
import zipfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.core.errors import InputError
from tomoctl.core.files import InputFile
from tomoctl.io.archive import refusing_damage
from tomoctl.model.grid import Grid
from tomoctl.version import FORMAT, __version__

_TEXTS = ("stage", "spec", "version", "fingerprint")
_JSON = ("metrics", "choices", "warnings")


class NewerFormatError(InputError):
    """A result that a later release wrote."""


def strict(value: Any) -> Any:
    """Plain values that strict JSON can hold: a number that is not finite becomes None."""
    if isinstance(value, np.ndarray | np.generic):
        whole = value.dtype.kind == "f" and np.isfinite(value).all()
        value = value.tolist()
        if whole:
            return value
    if isinstance(value, Mapping):
        return {name: strict(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


@dataclass(frozen=True, eq=False)
class StageResult(Mapping[str, Array]):
    """What one stage computed. The `fingerprint` identifies its inputs."""

    stage: str
    arrays: dict[str, Array] = field(repr=False)
    metrics: dict[str, Any]
    choices: list[dict[str, str]] = field(repr=False)
    warnings: list[str]
    spec: str = field(repr=False)
    fingerprint: str = field(repr=False)
    version: str = __version__

    def __getitem__(self, name: str) -> Array:
        return self.arrays[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.arrays)

    def __len__(self) -> int:
        return len(self.arrays)


def grid_arrays(grid: Grid) -> dict[str, Array]:
    return {f"{axis}_edges": edges for axis, edges in zip(grid.axes, grid.edges, strict=True)}


def grid_of(result: Mapping[str, Array]) -> Grid | None:
    edges = [result[f"{axis}_edges"] for axis in "xyz" if f"{axis}_edges" in result]
    if not edges:
        return None
    lower, upper = (tuple(float(axis[end]) for axis in edges) for end in (0, -1))
    return Grid(lower, upper, tuple(len(axis) - 1 for axis in edges))


def write_result(result: StageResult, stream: BinaryIO) -> None:
    described: dict[str, Any] = {name: getattr(result, name) for name in _TEXTS}
    described |= {name: json.dumps(getattr(result, name), allow_nan=False) for name in _JSON}
    described |= result.arrays
    with zipfile.ZipFile(stream, "w") as archive:  # np.savez cannot name an array "file"
        for name, value in ({"format": FORMAT} | described).items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asanyarray(value), allow_pickle=False)


def _load(source: InputFile | Path, with_arrays: bool) -> StageResult:
    named = source if isinstance(source, InputFile) else InputFile(str(source), b"")
    with (
        refusing_damage(named, "a result of tomoctl"),
        io.BytesIO(named.content) if isinstance(source, InputFile) else source.open("rb") as stream,
    ):
        if stream.read(2) != b"PK":
            raise ValueError("it is not an .npz archive")
        stream.seek(0)
        with np.load(stream, allow_pickle=False) as archive:
            if (version := int(archive["format"])) > FORMAT:
                raise NewerFormatError(
                    f"{named.name}: it has format {version}, but this tomoctl reads up to format "
                    f"{FORMAT}. Upgrade tomoctl, or choose another folder with --out."
                )
            described: dict[str, Any] = {name: str(archive[name]) for name in _TEXTS}
            described |= {name: json.loads(str(archive[name])) for name in _JSON}
            names = [name for name in archive.files if name not in (*described, "format")]
            arrays = {name: archive[name] for name in names} if with_arrays else {}
            return StageResult(arrays=arrays, **described)


def open_result(path: str | Path | InputFile) -> StageResult:
    """Open a result file. Raises `InputError` if it is damaged or of a newer format."""
    if isinstance(path, InputFile):
        return _load(path, with_arrays=True)
    if Path(path).is_dir():
        raise InputError(f"{path} is a folder. Name a result in it, such as invert.npz.")
    if not Path(path).is_file():
        raise InputError(f"{path}: no such file.")
    return _load(Path(path), with_arrays=True)


def describe_result(path: Path) -> StageResult:
    """The result without its arrays, which is quick however large it is."""
    return _load(path, with_arrays=False)
