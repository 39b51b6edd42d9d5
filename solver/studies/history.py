"""What `sampling` has found of a run so far, and the figures that follow from it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from solver.studies.sampling import (
    ErrorSample,
    NormSample,
    ReferenceAccuracy,
    SteadyNorm,
    StepSample,
)

#: The share of all the norm's change that counts as its transient: a judgement.
TRANSIENT = 0.997


def as_array(kind: type, items: list[Any]) -> np.ndarray:
    """Return the items that are of one kind of sample, as an array with its fields."""
    rows = [item for item in items if isinstance(item, kind)]
    return np.array(rows, list(kind.__annotations__.items()))


@dataclass(eq=False, repr=False, kw_only=True)
class RunHistory:
    """The samples of one run. Its arrays grow while the run goes on."""

    steps: np.ndarray = field(default_factory=lambda: as_array(StepSample, []))
    curve: np.ndarray = field(default_factory=lambda: as_array(NormSample, []))
    truth: np.ndarray = field(default_factory=lambda: as_array(ErrorSample, []))
    reference: ReferenceAccuracy | None = None
    #: ‖X‖_F of the steady state once that is known, and NaN if there is none.
    steady: float | None = None
    #: Whether `truth` covers the whole run, so that its largest error is the run's.
    compared: bool = False

    def receive(self, items: list[Any]) -> None:
        """Append the samples among the items."""
        self.steps = np.concatenate([self.steps, as_array(StepSample, items)])
        curve = np.concatenate([self.curve, as_array(NormSample, items)])
        self.curve = curve[curve["t"].argsort(kind="stable")]
        self.truth = np.concatenate([self.truth, as_array(ErrorSample, items)])
        for item in items:
            if isinstance(item, ReferenceAccuracy):
                self.reference = item
            elif isinstance(item, SteadyNorm):
                self.steady = item.norm

    @property
    def accepted(self) -> np.ndarray:
        """The rows of `steps` that were accepted."""
        return self.steps[self.steps["accepted"]]

    @property
    def n_rejected(self) -> int:
        """The number of rejected attempts."""
        return int((~self.steps["accepted"]).sum())

    @property
    def t(self) -> float:
        """How far the run has come."""
        return float(self.curve["t"].max(initial=0.0))

    @property
    def errors(self) -> np.ndarray:
        """The rows of `truth` in which the error was taken, in the order of time."""
        return np.sort(self.truth[~np.isnan(self.truth["error"])], order="t")

    @property
    def worst(self) -> tuple[float, float] | None:
        """The time and size of the largest true error, once the whole run has been compared."""
        known = self.errors
        if not (self.compared and known.size):
            return None
        row = known[known["error"].argmax()]
        return float(row["t"]), float(row["error"])

    def error_over_tolerance(self, rtol: float, atol: float) -> float:
        """Return the largest error that the reference can tell, as a multiple of Tol."""
        floor = self.reference.floor if self.reference else np.inf
        known = self.truth[self.truth["error"] > floor]
        tolerances = (atol + rtol * known["norm"]).clip(1e-300)  # X and atol may both be zero.
        return float((known["error"] * known["norm"] / tolerances).max(initial=0.0))

    def transient_end(self) -> float | None:
        """Return the time by which the norm has nearly settled, unless it never changes."""
        rows = np.sort(self.truth, order="t") if self.truth.size else self.curve
        change = np.cumsum(abs(np.diff(rows["norm"])))
        if not (change.size and 0 < change[-1] < np.inf):
            return None
        return float(rows["t"][1 + np.searchsorted(change, TRANSIENT * change[-1])])
