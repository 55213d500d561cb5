"""Readers of first-arrival picks."""

from tomoctl.io.picks.formats import FORMATS, read_picks
from tomoctl.io.picks.reading import PickOptions

__all__ = ["FORMATS", "PickOptions", "read_picks"]
