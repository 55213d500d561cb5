"""Pictures to fill a grid with: the named phantoms, and images.

A picture has shades from 0, the darkest, to 1. It is stretched over the grid's x and z, and is
the same at every y.
"""

from collections.abc import Callable

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.model.grid import Grid

# Shade, half axes, centre and degrees of each ellipse, in a square from -1 to 1 with y up: the
# head of Shepp and Logan (1974), with the stronger contrasts of Toft (1996).
_HEAD = (
    (1.0, 0.69, 0.92, 0.0, 0.0, 0),
    (-0.8, 0.6624, 0.874, 0.0, -0.0184, 0),
    (-0.2, 0.11, 0.31, 0.22, 0.0, -18),
    (-0.2, 0.16, 0.41, -0.22, 0.0, 18),
    (0.1, 0.21, 0.25, 0.0, 0.35, 0),
    (0.1, 0.046, 0.046, 0.0, 0.1, 0),
    (0.1, 0.046, 0.046, 0.0, -0.1, 0),
    (0.1, 0.046, 0.023, -0.08, -0.605, 0),
    (0.1, 0.023, 0.023, 0.0, -0.606, 0),
    (0.1, 0.023, 0.046, 0.06, -0.605, 0),
)


def _shepp_logan(x: Array, z: Array) -> Array:
    shades = np.zeros(len(x))
    for shade, wide, high, across, up, degrees in _HEAD:
        turned = (x - across + 1j * (-z - up)) * np.exp(-1j * np.radians(degrees))
        shades += shade * (np.hypot(turned.real / wide, turned.imag / high) <= 1)
    return shades


def _blobs(x: Array, z: Array) -> Array:
    """A light and a dark Gaussian on grey."""
    light, dark = (np.exp(-8 * ((x - at) ** 2 + (z - at) ** 2)) for at in (-0.4, 0.4))
    return (1 + light - dark) / 2


def _discs(x: Array, z: Array) -> Array:
    """Four light discs, each smaller than the last."""
    discs = (-0.4, -0.4, 0.35), (0.45, -0.4, 0.25), (0.45, 0.45, 0.17), (-0.4, 0.45, 0.1)
    return 1.0 * np.any([np.hypot(x - u, z - w) <= radius for u, w, radius in discs], axis=0)


def _fault(x: Array, z: Array) -> Array:
    """Four beds, dropped on the right of a steep normal fault."""
    beds = np.digitize(z - 0.3 * (x > 0.4 * z), [-0.6, -0.15, 0.35])
    return np.array([0.0, 0.65, 0.3, 1.0])[beds]


_PHANTOMS: dict[str, Callable[[Array, Array], Array]] = {
    "shepp-logan": _shepp_logan,
    "blobs": _blobs,
    "discs": _discs,
    "fault": _fault,
}


def phantom_shades(name: str, grid: Grid) -> Array:
    """The shade at each cell centre, flat."""
    places = 2 * (grid.centres() - grid.lower) / grid.extent - 1
    return _PHANTOMS[name](places[:, 0], places[:, -1]).clip(0, 1)


def _cell_means(values: Array, count: int) -> Array:
    """The means of the rows of a picture over `count` equal bands."""
    sums = np.vstack([np.zeros(values.shape[1]), values.cumsum(axis=0, dtype=float)])
    edges = np.linspace(0, len(values), count + 1)
    rows = np.minimum(edges.astype(int), len(values) - 1)
    return np.diff(sums[rows] + (edges - rows)[:, None] * values[rows], axis=0) / edges[1]


def stretched(pixels: Array, grid: Grid) -> Array:
    """The mean over each cell, flat, of `pixels` in rows from the top.

    >>> stretched(np.array([[0.0, 1.0, 1.0]]), Grid((0.0, 0.0), (2.0, 1.0), (2, 1))).round(3)
    array([0.333, 1.   ])
    """
    section = _cell_means(_cell_means(pixels, grid.counts[-1]).T, grid.counts[0]).T
    return np.broadcast_to(section[:, None] if grid.ndim == 3 else section, grid.shape).ravel()
