"""The time-stepping schemes. A new one is a function and an entry here."""

from dataclasses import dataclass, field
from functools import partial

from solver.engines.interface import StepFunction
from solver.schemes.bdf import bdf
from solver.schemes.exponential import exprb2, exprb32, exprb43
from solver.schemes.rosenbrock import ros1, ros2
from solver.schemes.splitting import lie, split4, strang
from solver.spelling import printable_repr

#: The method that follows the exact flow. It is no scheme, so it is not in `METHODS`.
EXACT = "exact"
#: The method that takes its place where the data vary in time.
BEST_VARYING = "exprb43"
#: The same, but for short steps while X is huge, which follow the flow. Designs choose it.
SWITCHING = "exprb43+flow"


@printable_repr
@dataclass(frozen=True)
class Method:
    """A scheme. An adaptive one has an embedded scheme of one order less."""

    name: str
    order: int
    adaptive: bool
    step: StepFunction = field(repr=False)
    description: str
    #: Lines of LaTeX.
    formulas: tuple[str, ...] = field(default=(), repr=False)
    #: Whether it solves with ℒₙ. A resolvent averages the flow over all later times, so a basis
    #: that holds the solution up to t_final may not hold the steps.
    implicit: bool = field(default=False, repr=False)
    #: How many values before Xₙ a step takes. Only a scheme with fixed steps can have any.
    memory: int = field(default=0, repr=False)
    #: Whether it takes data that vary in time, as one does that needs only `Engine.linearise`.
    varying: bool = field(default=False, repr=False)


_EULER = r"X_n + h\,\varphi_1(h\mathcal{L}_n)[F(X_n)]"
_D2 = r"\mathcal{D}_{n2}"
_D3 = r"\mathcal{D}_{n3}"
_PHI3 = r"\varphi_3(h\mathcal{L}_n)"
_PHI4 = r"\varphi_4(h\mathcal{L}_n)"
_THIRD_ORDER = (rf"X_{{n2}} = {_EULER}", rf"X_{{n+1}} = X_{{n2}} + 2h\,{_PHI3}[{_D2}]")
_ESTIMATE = r"\text{error estimate} = \|X_{n+1} - %s\|_F"


def _bdf(order: int, formula: str) -> Method:
    """Return the entry of a BDF scheme, from the right-hand side of its formula."""
    return Method(
        f"bdf{order}", order, False, partial(bdf, order),
        f"Backward differentiation formula of order {order}, with fixed steps",
        (f"X_{{n+1}} = {formula}",),
        implicit=True, memory=order - 1,
    )  # fmt: skip


METHODS: dict[str, Method] = {
    method.name: method
    for method in (
        Method(
            "exprb32", 3, True, exprb32,
            "Exponential Rosenbrock of order 3, with steps chosen by an embedded order 2",
            (*_THIRD_ORDER, _ESTIMATE % "X_{n2}"),
            varying=True,
        ),
        Method(
            "exprb43", 4, True, exprb43,
            "Exponential Rosenbrock of order 4, with steps chosen by an embedded order 3",
            (
                r"X_{n2} = X_n + \tfrac{h}{2}\,\varphi_1(\tfrac{h}{2}\mathcal{L}_n)[F(X_n)]",
                rf"X_{{n3}} = {_EULER}",
                rf"\bar{{X}}_{{n+1}} = X_{{n3}} + h\,{_PHI3}[16{_D2} - 2{_D3}]",
                rf"X_{{n+1}} = \bar{{X}}_{{n+1}} + h\,{_PHI4}[-48{_D2} + 12{_D3}]",
                _ESTIMATE % r"\bar{X}_{n+1}",
            ),
            varying=True,
        ),
        Method(
            "exprb2", 2, False, exprb2,
            "Exponential Rosenbrock–Euler, order 2, with fixed steps",
            (rf"X_{{n+1}} = {_EULER}",),
            varying=True,
        ),
        Method(
            "exprb3", 3, False, exprb32,
            "Exponential Rosenbrock of order 3, with fixed steps",
            _THIRD_ORDER,
            varying=True,
        ),
        Method(
            "ros1", 1, False, ros1,
            "Linearly implicit Euler, order 1, with fixed steps",
            (r"(I - h\mathcal{L}_n)[K] = F(X_n)", r"X_{n+1} = X_n + hK"),
            implicit=True,
        ),
        Method(
            "ros2", 2, False, ros2,
            "Linearly implicit Rosenbrock of order 2, with fixed steps",
            (
                r"(I - \gamma h\mathcal{L}_n)[K_1] = F(X_n), \quad \gamma = 1 + 1/\sqrt{2}",
                r"(I - \gamma h\mathcal{L}_n)[K_2] = F(X_n + hK_1) - 2K_1",
                r"X_{n+1} = X_n + \tfrac{3}{2}hK_1 + \tfrac{1}{2}hK_2",
            ),
            implicit=True,
        ),
        Method(
            "lie", 1, False, lie,
            "Lie splitting, order 1, with fixed steps",
            (r"X_{n+1} = T_F(h)\,T_G(h)\,X_n",),
        ),
        Method(
            "strang", 2, False, strang,
            "Strang splitting, order 2, with fixed steps",
            (r"X_{n+1} = T_G(\tfrac{h}{2})\,T_F(h)\,T_G(\tfrac{h}{2})\,X_n",),
        ),
        Method(
            "split4", 4, False, split4,
            "Additive splitting of order 4, with fixed steps",
            (
                r"X_{n+1} = \sum_{k=1}^{2} \gamma_k \left[\left(T_F(\tfrac{h}{k})\,"
                r"T_G(\tfrac{h}{k})\right)^k + \left(T_G(\tfrac{h}{k})\,"
                r"T_F(\tfrac{h}{k})\right)^k\right] X_n",
                r"\gamma = (-\tfrac{1}{6}, \tfrac{2}{3})",
            ),
        ),
        _bdf(1, r"X_n + hF(X_{n+1})"),
        _bdf(2, r"\tfrac{1}{3}(4X_n - X_{n-1} + 2hF(X_{n+1}))"),
        _bdf(3, r"\tfrac{1}{11}(18X_n - 9X_{n-1} + 2X_{n-2} + 6hF(X_{n+1}))"),
        _bdf(4, r"\tfrac{1}{25}(48X_n - 36X_{n-1} + 16X_{n-2} - 3X_{n-3} + 12hF(X_{n+1}))"),
    )
}  # fmt: skip
#: Whatever takes steps.
STEPPING = METHODS | {SWITCHING: METHODS[BEST_VARYING]}
