"""The equation, a scheme and its step control, typeset for the page and the report.

Formulas become SVG pictures here, not in the browser: Bokeh's MathJax breaks beside JupyterLab's,
and KaTeX fetches its fonts from the network.
"""

import base64
import functools
import re
from html import escape

import ziamath

from explorer.request import Integrator
from explorer.text import tableaux
from solver import Tableau

_EQUATION = r"E X' E^T = A X E^T + E X A^T + C^T Q C - (E X B + S) R^{-1} (E X B + S)^T"
#: What a scheme's formulas may use, each with the LaTeX by which it is recognised there.
_DEFINITIONS = {
    r"\mathcal{L}_n": r"\mathcal{L}_n[W] = A_n W + W A_n^T, \quad A_n = A - X_n B B^T",
    r"\mathcal{D}_": r"\mathcal{D}_{nj} = -(X_{nj} - X_n) B B^T (X_{nj} - X_n)",
    r"\varphi": r"\varphi_l(z) = \textstyle\sum_{k \ge 0} z^k / (k + l)!",
    "T_F": r"T_F(h) \text{ is the flow of } X' = AX + XA^T + C^TC",
    "T_G": r"T_G(h)X = (I + hXBB^T)^{-1}X",
}
#: Where the data vary in time, these take the place of those, and each Euler stage gains a term.
_VARYING_DEFINITIONS = _DEFINITIONS | {
    r"\mathcal{L}_n": (
        r"\mathcal{L}_n[W] = A_n W + W A_n^T, \quad A_n = A(t_n) - X_n B(t_n) B(t_n)^T"
    ),
    r"\mathcal{D}_": (
        r"\mathcal{D}_{nj} = F(t_{nj}, X_{nj}) - F_n - \mathcal{L}_n[X_{nj} - X_n]"
        r" - (t_{nj} - t_n)\,v_n"
    ),
    "v_n": r"F_n = F(t_n, X_n), \quad v_n = \partial_t F(t_n, X_n)",
}
_EULER_STAGE = re.compile(r"(\S+)\\,\\varphi_1(\S+)\[F\(X_n\)\]")
_NEWTON = (
    "<p>This is an algebraic Riccati equation for X<sub>n+1</sub>. Newton's method solves it, "
    "with one Lyapunov equation in each iteration.</p>"
)


def markup(integrator: Integrator, varies: bool = False, *, tableau: bool = True) -> str:
    """Return the formulas of a way to solve as HTML, with the scheme's `tableau` if it has one."""
    sections = [_scheme(integrator, varies, tableau), _steps(integrator, varies), _equation(varies)]
    return f'<div class="formulas">{"".join(sections)}</div>'


def _equation(varies: bool) -> str:
    arguments = "t, X" if varies else "X"
    return _section(
        "The equation",
        _line(_EQUATION),
        "<p>It starts from X(0) = X₀. To control a model E x′ = A x + B u, y = C x, put Aᵀ and Eᵀ "
        "in place of A and E; t is then the time that remains. The benchmarks have Q = I, R = I "
        "and S = 0. The schemes are written for that case, with no mass matrix:</p>",
        _line(f"X' = F({arguments}) = A X + X A^T + C^T C - X B B^T X"),
        "<p>In this problem the data depend on t.</p>" * varies,
    )


def _scheme(integrator: Integrator, varies: bool, tableau: bool) -> str:
    method = integrator.scheme
    formulas = [
        _EULER_STAGE.sub(_with_slope, line) if varies else line
        for line in method.formulas
        if integrator.n_steps is None or "estimate" not in line
    ]
    definitions = _VARYING_DEFINITIONS if varies else _DEFINITIONS
    used = [line for sign, line in definitions.items() if sign in "".join(formulas)]
    return _section(
        f"The scheme {method.name}",
        f"<p>{escape(method.description)}.</p>",
        *map(_line, formulas),
        tableaux.printed(method) if tableau and isinstance(method, Tableau) else "",
        "<p>where</p>" if used else "",
        *map(_line, used),
        _NEWTON if any("F(X_{n+1})" in line for line in formulas) else "",
        _start(method.memory, method.order) if method.memory else "",
    )


def _with_slope(stage: re.Match[str]) -> str:
    length, operator = stage.groups()
    squared = "h^2" if length == "h" else f"({length})^2"
    return rf"{length}\,\varphi_1{operator}[F_n] + {squared}\,\varphi_2{operator}[v_n]"


def _start(steps: int, order: int) -> str:
    first = "The first step lacks" if steps == 1 else f"The first {steps} steps lack"
    return (
        f"<p>{first} earlier values. There the implicit Euler scheme is used, extrapolated to "
        f"order&nbsp;{order}.</p>"
    )


def _steps(integrator: Integrator, varies: bool) -> str:
    if integrator.n_steps is not None:
        return _section(
            "Fixed steps",
            _line(r"h = t_{\mathrm{final}} / \text{number of steps}"),
            "<p>Every step is accepted, and nothing estimates its error.</p>",
        )
    constants = integrator.controller
    first = f"The first step is proportional to θ&nbsp;=&nbsp;{constants.theta:g}."
    if varies:
        first = "The data are fitted by polynomials in pieces, and a step ends where a piece does."
    if integrator.first_step:
        first = f"The first attempt has the size {integrator.first_step:g}."
    if integrator.max_step:
        first += f" No step is longer than {integrator.max_step:g}."
    root = 1 + integrator.scheme.estimate_order
    ratio = rf"(\mathrm{{Tol}} / \mathrm{{err}})^{{1/{root}}}"
    factor, gains = rf"\sigma_1 {ratio}", ""
    if (constants.icoeff, constants.pcoeff) != (1, 0):
        factor = rf"[{factor}]^{{k_I}}\,(e_{{n-1}} / e_n)^{{k_P/{root}}}"
        gains = (
            f"This PI rule has k<sub>I</sub> = {constants.icoeff:g} and k<sub>P</sub> = "
            f"{constants.pcoeff:g}, and e is err/Tol of an accepted step. "
        )
    return _section(
        "Step control",
        "<p>A step is accepted if its error estimate, err, is at most</p>",
        _line(r"\mathrm{Tol} = \mathrm{atol} + \mathrm{rtol} \cdot \max(\|X_n\|_F, \|X_{n+1}\|_F)"),
        "<p>After an accepted step, and after a rejected one, the next size is</p>",
        _line(rf"h \cdot \min(\delta_{{\max}},\ {factor})"),
        _line(rf"h \cdot \max(\delta_{{\min}},\ \sigma_2 {ratio})"),
        f"<p>with σ₁ = {constants.safety:g}, δ<sub>max</sub> = {constants.max_growth:g}, "
        f"σ₂ = {constants.reject_safety:g} and δ<sub>min</sub> = {constants.min_shrink:g}. "
        f"{gains}{first}</p>",
    )


def _section(title: str, *parts: str) -> str:
    title = escape(title)
    return f'<section aria-label="{title}"><h3>{title}</h3>{"".join(parts)}</section>'


def _line(latex: str) -> str:
    return picture(latex, inline=True, scale=1.2)  # By eye.


@functools.lru_cache(maxsize=1024)
def picture(latex: str, *, inline: bool, scale: float = 1.05) -> str:
    """Return a formula as an image, `scale` times as large as the text. Raises `ValueError`."""
    size = 20
    try:
        formula = ziamath.Latex(latex, size=size, inline=inline)
        source = base64.b64encode(formula.svg().encode()).decode()
    except Exception as error:  # The errors of latex2mathml have no common base.
        raise ValueError(f"The formula {latex!r} is not complete LaTeX.") from error
    if unknown := re.search(r"\\[A-Za-z]+", " ".join(formula.mathml.itertext())):
        raise ValueError(f"The formula {latex!r} has the unknown command {unknown[0]}.")
    # The picture has a margin of 1 on every side.
    width, drop = (scale * x / size for x in (formula.getsize()[0] + 2, formula.getyofst() - 1))
    style = f"width: {width:.2f}em; vertical-align: {drop:.2f}em"
    looks = f'class="formula{" display" * (not inline)}" style="{style}"'
    return f'<img alt="{escape(latex)}" {looks} src="data:image/svg+xml;base64,{source}">'
