"""The version of the package and of the files it writes."""

__version__ = "3.0.0"

FORMAT = 1
