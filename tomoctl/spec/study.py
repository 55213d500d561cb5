"""What is compared over the cases of a spec, and what is kept of each."""

from typing import Literal

from tomoctl.spec.values import OneOrSeveral, Section, key

Keep = Literal["all", "results", "tables"]

MOST_IN_FULL = 100  # cases; nobody opens the figures and pages of more


class StudySettings(Section):
    """The tables and figures over all cases. Changing it computes nothing again."""

    metrics: OneOrSeveral[str] | None = key(
        "What the tables for print and the figures compare, each as `stage.metric`. Default: the "
        "strength of any targets, and the model error or else the residual."
    )
    against: OneOrSeveral[str] | None = key(
        "The swept keys to draw them against, each in a figure. Default: the one that has the most "
        "numbers."
    )
    keep: Keep | None = key(
        "What each case leaves on the disk: all its files, its `.npz` results and summary, or "
        f"only its rows in the tables. Default: all, but results for over {MOST_IN_FULL} cases."
    )
