"""What a run cost."""

from dataclasses import dataclass, field

from solver.linalg.counts import Counts


@dataclass(frozen=True)
class Stats:
    """What a run cost. Times are in seconds, and leave out the caller's time between events."""

    n_accepted: int = 0
    n_rejected: int = 0
    setup_time: float = 0.0
    step_time: float = 0.0
    #: The basis's columns and the estimated relative error it adds; None on ``factored``.
    basis_size: int | None = None
    basis_error: float | None = None
    #: Whether a `Cache` saved set-up work, and what the set-up cost when it was all done.
    reused: bool = False
    cold_setup_time: float = 0.0
    #: The operations of all attempted steps, and those that the set-up did not find in a `Cache`.
    counts: Counts = field(default_factory=Counts)
    setup_counts: Counts = field(default_factory=Counts)
