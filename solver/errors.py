"""The exceptions and warnings of a run. Bad arguments raise plain `ValueError`."""


class AccuracyWarning(UserWarning):
    """A result is less accurate than was asked for."""


class NumericalFailure(Exception):
    """An engine cannot go on. The driver turns this into the solution's status.

    The message says why, and what to try.
    """


class Stopped(Exception):
    """The caller's monitor asked the run to end."""
