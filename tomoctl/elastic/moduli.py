"""The small-strain moduli of isotropic ground. Any array may have members along its first axis."""

import numpy as np

from tomoctl.core.arrays import Array

LEAST_RATIO = 2**0.5  # of Vp to Vs, at which Poisson's ratio is zero. No soil or rock has less


def possible(vp: Array, vs: Array) -> tuple[Array, Array]:
    """The nearest velocities, by their logarithms, at which Poisson's ratio is not negative.

    >>> np.round(possible(np.array([2000.0, 1000.0]), np.array([1000.0, 1000.0])))
    array([[2000., 1189.],
           [1000.,  841.]])
    """
    factor = np.sqrt(np.maximum(LEAST_RATIO * vs / vp, 1))
    return vp * factor, vs / factor


def properties(vp: Array | None, vs: Array, density: Array | None) -> dict[str, Array]:
    """All that follows from what is known, in SI, by the name of its array.

    With the density d, the shear modulus is G = d Vs^2, the bulk modulus K = d Vp^2 - 4 G / 3,
    Poisson's ratio n = (Vp^2 - 2 Vs^2) / (2 Vp^2 - 2 Vs^2), and Young's modulus E = 2 G (1 + n).
    They hold for the strains of a wave, of about 1e-6; under a foundation the ground is softer.
    Below the water table Vp is mostly that of the water, so n and K are the undrained ones.

    >>> found = properties(np.array(3**0.5 * 1000), np.array(1000.0), np.array(2000.0))
    >>> round(float(found["poisson"]), 6), round(float(found["young_modulus"]) / 1e9, 6)
    (0.25, 5.0)
    """
    found = {"vs": vs}
    if vp is not None:
        vp, vs = possible(vp, vs)
        poisson = np.round((vp**2 - 2 * vs**2) / (2 * vp**2 - 2 * vs**2), 12).clip(0)
        found = {"vp": vp, "vs": vs, "poisson": poisson}
    if density is not None:
        shear = found["shear_modulus"] = density * vs**2
        if vp is not None:
            found["young_modulus"] = 2 * shear * (1 + found["poisson"])
            found["bulk_modulus"] = density * vp**2 - 4 * shear / 3
    return found
