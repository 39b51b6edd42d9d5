"""The equation, a scheme and its step control, typeset for the page and the report.

Formulas become SVG pictures here, not in the browser: Bokeh's MathJax breaks beside JupyterLab's,
and KaTeX fetches its fonts from the network.
"""

import base64
import functools
from html import escape

import ziamath

import solver
from explorer.runs import Integrator

_EQUATION = r"E X' E^T = A X E^T + E X A^T + C^T Q C - (E X B + S) R^{-1} (E X B + S)^T"
#: What a scheme's formulas may use, each with the LaTeX by which it is recognised there.
_DEFINITIONS = {
    r"\mathcal{L}_n": r"\mathcal{L}_n[W] = A_n W + W A_n^T, \quad A_n = A - X_n B B^T",
    r"\mathcal{D}_": r"\mathcal{D}_{nj} = -(X_{nj} - X_n) B B^T (X_{nj} - X_n)",
    r"\varphi": r"\varphi_l(z) = \textstyle\sum_{k \ge 0} z^k / (k + l)!",
    "T_F": r"T_F(h) \text{ is the flow of } X' = AX + XA^T + C^TC",
    "T_G": r"T_G(h)X = (I + hXBB^T)^{-1}X",
}
_NEWTON = (
    "<p>This is an algebraic Riccati equation for X<sub>n+1</sub>. Newton's method solves it, "
    "with one Lyapunov equation in each iteration.</p>"
)


def markup(integrator: Integrator) -> str:
    """Return the formulas of a way to solve as HTML."""
    sections = [_equation(), _scheme(integrator), _steps(integrator)]
    return f'<div class="formulas">{"".join(sections)}</div>'


def _equation() -> str:
    return _section(
        "The equation",
        _line(_EQUATION),
        "<p>It starts from X(0) = X₀. To control a model E x′ = A x + B u, y = C x, put Aᵀ and Eᵀ "
        "in place of A and E; t is then the time that remains. The benchmarks have Q = I, R = I "
        "and S = 0. The schemes are written for that case, with no mass matrix:</p>",
        _line(r"X' = F(X) = A X + X A^T + C^T C - X B B^T X"),
    )


def _scheme(integrator: Integrator) -> str:
    method = solver.METHODS[integrator.method]
    used = [line for sign, line in _DEFINITIONS.items() if sign in "".join(method.formulas)]
    formulas = [
        line for line in method.formulas if integrator.n_steps is None or "estimate" not in line
    ]
    return _section(
        f"The scheme {method.name}",
        f"<p>{escape(method.description)}.</p>",
        *map(_line, formulas),
        "<p>where</p>" if used else "",
        *map(_line, used),
        _NEWTON if any("F(X_{n+1})" in line for line in formulas) else "",
        _start(method.memory, method.order) if method.memory else "",
    )


def _start(steps: int, order: int) -> str:
    first = "The first step lacks" if steps == 1 else f"The first {steps} steps lack"
    return (
        f"<p>{first} earlier values. There the implicit Euler scheme is used, extrapolated to "
        f"order&nbsp;{order}.</p>"
    )


def _steps(integrator: Integrator) -> str:
    if integrator.n_steps is not None:
        return _section(
            "Fixed steps",
            _line(r"h = t_{\mathrm{final}} / \text{number of steps}"),
            "<p>Every step is accepted, and nothing estimates its error.</p>",
        )
    constants = integrator.controller
    ratio = rf"(\mathrm{{Tol}} / \mathrm{{err}})^{{1/{solver.METHODS[integrator.method].order}}}"
    return _section(
        "Step control",
        "<p>A step is accepted if its error estimate, err, is at most</p>",
        _line(r"\mathrm{Tol} = \mathrm{atol} + \mathrm{rtol} \cdot \max(\|X_n\|_F, \|X_{n+1}\|_F)"),
        "<p>After an accepted step, and after a rejected one, the next size is</p>",
        _line(rf"h \cdot \min(\delta_{{\max}},\ \sigma_1 {ratio})"),
        _line(rf"h \cdot \max(\delta_{{\min}},\ \sigma_2 {ratio})"),
        f"<p>with σ₁ = {constants.safety:g}, δ<sub>max</sub> = {constants.max_growth:g}, "
        f"σ₂ = {constants.reject_safety:g} and δ<sub>min</sub> = {constants.min_shrink:g}. "
        f"The first step is proportional to θ&nbsp;=&nbsp;{constants.theta:g}.</p>",
    )


def _section(title: str, *parts: str) -> str:
    return f'<section aria-label="{title}"><h3>{title}</h3>{"".join(parts)}</section>'


@functools.cache
def _line(latex: str) -> str:
    size = 20
    formula = ziamath.Latex(latex, size=size, inline=True)
    source = base64.b64encode(formula.svg().encode()).decode()
    width = 1.2 * formula.getsize()[0] / size  # A fifth larger than the text, by eye.
    style = f"width: {width:.2f}em"
    return f'<img alt="{escape(latex)}" style="{style}" src="data:image/svg+xml;base64,{source}">'
