"""What the page says of problems whose data vary in time."""

from explorer.runs import OWN, OwnModel, ProblemSpec
from solver.benchmarks import CATALOG
from solver.schemes import BEST_VARYING

CONTROL = (
    "The model varies in time: at t it has the problem's data of t_final − t. The filter, the "
    "set-point and γ are offered for constant data only."
)


def model_varies(benchmark: str, own: OwnModel | None) -> bool:
    """Say whether a benchmark, or else the visitor's own problem, has a function of t."""
    return bool(own and own.problem._frozen) if benchmark == OWN else CATALOG[benchmark]._varies


def varies(spec: ProblemSpec) -> bool:
    """Say whether a problem has a function of t."""
    return model_varies(spec.benchmark, spec.own)


def reference_name(spec: ProblemSpec) -> str:
    """Say what a problem's true errors are measured against."""
    return f"a much tighter run of {BEST_VARYING}" if varies(spec) else "the exact flow"
