"""The part of `elastic` that stores Vs30 and the site class."""

from tomoctl.core.arrays import Array, banded
from tomoctl.elastic.site_class import CODES, DEPTH, Profiles
from tomoctl.interpretation.ensemble import band
from tomoctl.workflow.stages.findings import Findings

_SLACK = 0.01  # of the depth: a last sensor at 29.9 m has reached 30
_UNSEEN_TOP = 0.15  # of the depth, beyond which Vs30 is more prior than picks


def withheld(reason: str) -> Findings:
    found = Findings(metrics={"vs30": None, "vs30_low": None, "vs30_high": None})
    found.notes.warn(f"There is no Vs30: {reason}.")
    return found


def run(profiles: Profiles, weights: Array, top: float, code: str) -> Findings:
    """The ground is measured from the depth `top` down."""
    if top > _UNSEEN_TOP * DEPTH:
        return withheld(
            f"S is measured only from {top:.3g} m down, "
            "and Vs30 depends most on the ground above that"
        )
    reach, members = profiles.reach, profiles.mean_velocity()
    chances = {name: profiles.probabilities(each, weights) for name, each in CODES.items()}
    likeliest = max(chances[code], key=chances[code].__getitem__)
    metrics = banded("vs30", band(members, weights)) | {
        "reaches_30_m": reach > (1 - _SLACK) * DEPTH,
        "depth_reached": reach,
        "code": code,
        "site_class": likeliest,
        "site_class_probability": chances[code][likeliest],
        "site_classes": chances[code],
        "site_classes_by_code": chances,
    }
    found = Findings({"vs30_members": members, "member_weights": weights}, metrics)
    if not metrics["reaches_30_m"]:
        metrics |= banded("vs_mean", band(profiles.mean_velocity(reach), weights))
        found.notes.warn(
            f"The survey does not reach 30 m: it sees S down to about {reach:.3g} m. Vs30 and the "
            "site class are extrapolated below that, and their intervals allow for ordinary ground "
            "only."
        )
    return found
