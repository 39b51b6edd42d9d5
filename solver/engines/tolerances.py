"""Tolerances, and the multiples of them that the manual promises."""

from dataclasses import dataclass

#: The promise on X: its error is at most this many times Tol.
ALLOWED = 10
#: The promise on gains and variances: their relative error is at most this many times rtol.
GAIN_PROMISED = 1000
#: Comparisons are estimates, and are made at some times only, so they keep a margin of five.
GAIN_ALLOWED = GAIN_PROMISED // 5
#: Rounding lets no two solutions of one problem agree much better than this, relatively.
ERROR_FLOOR = 1e-12
#: Smaller gains and variances lose digits to underflow on the way, and are not judged.
SMALLEST_JUDGED = 1e-280


@dataclass(frozen=True)
class Tolerance:
    """The bound Tol = atol + rtol·‖X‖_F."""

    rtol: float
    atol: float

    def at(self, norm: float) -> float:
        """Return Tol for a solution of the given norm."""
        return self.atol + self.rtol * norm
