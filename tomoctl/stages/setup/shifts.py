"""The time shifts that an inversion fits."""

import numpy as np
from scipy import sparse

from tomoctl.core.arrays import Array
from tomoctl.core.errors import InputError
from tomoctl.inverse.weighting import Shifts
from tomoctl.spec.schema import Settings
from tomoctl.stages.setup.survey import Survey
from tomoctl.survey.shifts import KINDS, nodes_for, shift_matrix

_MOST_SHIFTS = 5000
_MOST_BY_DEFAULT = 700  # of one kind
_PICKS_PER_SHIFT = 3
_LOOSE_VARIANCE = 100.0  # in variances of the noise, where it is not fitted
_FREE_VARIANCE = 1e5


def worth_fitting(kind: str, settings: Settings, survey: Survey) -> bool:
    rivalled = "fit" in (settings.inversion.anisotropy, settings.inversion.delay)
    if kind == "angle" and (survey.kind != "borehole" or rivalled):
        return False
    count = len(nodes_for(kind, *survey.placed[1:]))
    return 1 < count <= min(_MOST_BY_DEFAULT, survey.count / _PICKS_PER_SHIFT)


def fitted_nodes(settings: Settings, survey: Survey) -> dict[str, Array]:
    """For each kind of shift that is fitted, what its shifts belong to."""
    kinds = [kind for kind in KINDS if getattr(settings.inversion, f"{kind}_shifts")]
    nodes = {kind: nodes_for(kind, *survey.placed[1:]) for kind in kinds}
    if (count := sum(map(len, nodes.values()))) > _MOST_SHIFTS:
        raise InputError(
            f"[inversion]: {count:,} shifts are too many; the most is {_MOST_SHIFTS:,}."
        )
    return nodes


def build_shifts(nodes: dict[str, Array], delay: bool, survey: Survey) -> Shifts | None:
    """A group for each kind, and last of all the `delay`, whose size nothing holds back."""
    parts = [shift_matrix(kind, places, *survey.placed[1:]) for kind, places in nodes.items()]
    variances = (_LOOSE_VARIANCE,) * len(parts) + (_FREE_VARIANCE,) * delay
    parts += [sparse.csr_array(np.ones((survey.count, 1)))] if delay else []
    if not parts:
        return None
    groups = np.repeat(np.arange(len(parts)), [part.shape[1] for part in parts])
    return Shifts(sparse.hstack(parts, "csr"), groups, variances)
