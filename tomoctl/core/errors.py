"""The two ways in which tomoctl fails on purpose."""


class InputError(ValueError):
    """The spec or a file it names cannot be used (exit status 2).

    The message gives the file, the key or line, the cause and the fix.
    """


class ComputationError(RuntimeError):
    """Valid input led to a computation that could not be finished (exit status 1)."""
