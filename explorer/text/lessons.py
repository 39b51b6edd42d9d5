"""The lessons: what each sets up, and what it tells a class to look for.

tests/explorer/text/test_lessons.py runs each one and checks every figure that its text quotes.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Lesson:
    """`settings` apply on top of the defaults. With no `runs`, its tab does the work."""

    title: str
    text: str
    settings: Mapping[str, Any] = field(default_factory=dict)
    #: What changes before each run.
    runs: tuple[Mapping[str, Any], ...] = ()


_PENDULUM: dict[str, Any] = {"tab": "Control", "benchmark": "pendulum"}

#: By their names in the address bar.
LESSONS = {
    "transient": Lesson(
        "Fixed steps miss the transient",
        "One formula, three runs. With 32 equal steps, and even 179, the first jumps over the "
        "fall of ‖X‖ and is more than 50% off. The adaptive run spends about 180 steps too, most "
        "of them early, and stays within 1e-5. Yet all end with errors below 1e-6, which would "
        "hide the fault.",
        runs=({"method": "exprb3", "n_steps": 32}, {"n_steps": 179}, {"method": "exprb32"}),
    ),
    "tolerance": Lesson(
        "Tolerance against error",
        "The controller sees only its estimate of each step's error, and holds that below Tol. "
        "The true error follows: at tolerances 1e-3, 1e-5 and 1e-7 it peaks at about a third of "
        "the tolerance. Each two digits more cost about four times the steps.",
        runs=tuple({"rtol": tol, "atol": tol} for tol in (1e-3, 1e-5, 1e-7)),
    ),
    "orders": Lesson(
        "Order 3 against order 4",
        "Each point is one run, and the slope of error against steps is the order: about 3 for "
        "exprb32 and 4 for exprb43. At tolerance 1e-3 they take nearly the same number of steps. "
        "At 1e-7 exprb43 takes fewer than half as many, and its error is smaller too. Its steps "
        "cost more, so compare the times as well.",
        {"tab": "Work–precision", "sweep_methods": ["exprb32", "exprb43"], "sweep_digits": (3, 7)},
    ),
    "controller": Lesson(
        "The controller's constants",
        "With the paper's safety factor σ₁ = 0.9 no step is rejected. A timid 0.3 takes nearly "
        "three times the steps, for accuracy that nobody asked for. A bold 1.2 aims above Tol: "
        "about every third attempt is rejected, the step size saws up and down, and the work "
        "doubles. All three runs meet the tolerance.",
        runs=({}, {"safety": 0.3}, {"safety": 1.2}),
    ),
    "low-rank": Lesson(
        "Why the solution has low rank",
        "X is 1,600×1,600, but only one output and one initial direction feed it, and diffusion "
        "damps whatever is fine-grained. Drag the time slider: the rank starts at 1 and stays "
        "below 20, because the singular values fall steeply, to a millionth of the first by the "
        "twelfth. So the factors of X = LDLᵀ hold about 1% as many numbers as X.",
        {"tab": "Solution"},
        runs=({"rtol": 1e-7, "atol": 1e-7},),
    ),
    "refinement": Lesson(
        "Refining the grid",
        "Grids of 20², 40² and 80² points give X 256 times the entries, and make A more than ten "
        "times stiffer. Yet in the table below the plots, the steps stay between 100 and 200 and "
        "the rank below 20: accuracy sets an exponential integrator's steps, not stability. "
        "Each grid is a problem of its own, so the plots show one at a time.",
        runs=({"n0": 20}, {"n0": 40}, {"n0": 80}),
    ),
    "regulator": Lesson(
        "The price of a fast regulator",
        "Left alone, the pendulum falls within a second. The feedback first drives the cart the "
        "wrong way, to get under the bob, with at most 3.3 N. Drag R from 1 down to 0.01: the cart "
        "is home within 2 s, but the force reaches 7.8 N. Near the end the gain dies away, since "
        "no time is left for an effort to pay.",
        _PENDULUM | {"R": 1, "terminal": 0, "Q1": 1, "Q2": 1e-3, "Q3": 1, "Q4": 0.1},
    ),
    "filter": Lesson(
        "A filter knows its own error",
        "The measurements of the position scatter by 7 cm, and the estimate by only 2.4 cm. The "
        "Riccati equation predicts that figure, and the truth stays in the band about 95% of the "
        "time. Drag the measurement noise up to 0.01: the error grows to 20 cm, and the band with "
        "it.",
        _PENDULUM | {"design": "filter", "process_noise": 3, "measurement_noise": 1e-4, "P0": 1},
    ),
}
