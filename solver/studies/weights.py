"""A design's weights as texts, in the notation of typed matrices, and the values they stand for."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from solver import limits
from solver.control.arguments import convex
from solver.io.limits import MAX_TYPED_SIZE
from solver.io.notation import bare, evaluated
from solver.io.statements import NUMBER, number_value, tokenised
from solver.linalg.lowrank import LowRank, unchecked
from solver.problem.standard_form import ThinTerms
from solver.problem.weights import definite, root_or_sparse
from solver.rounding import TINY
from solver.studies.model import MAX_SMALL_STATES

#: The keys of each design's weights, with their letters. The third couples the first two.
LETTERS = {
    "regulator": {"Q": "Q", "R": "R", "N": "N", "terminal": "S"},
    "filter": {"process_noise": "W", "measurement_noise": "V", "cross_noise": "N", "P0": "P0"},
}
#: Those of the diagonal entries of a small model's Q.
ENTRIES = tuple(f"Q{number + 1}" for number in range(MAX_SMALL_STATES))
OUTPUTS = "C'*C"
#: A weight with more entries than this has a name in place of its numbers. By eye.
_MAX_WRITTEN = 64
_SCALED = re.compile(rf"(?s)(-?{NUMBER.pattern})(?:\s*\*(?!\*)\s*(.+))?")
#: A name that is neither a function's nor one that a reader may know.
UNKNOWN_NAME = re.compile(r"(?<![\w.])(?!(?:[IQRBCE]|x0|pi|eps|end|own_\w+)\b)[A-Za-z]\w*+(?![(.])")


class Weight(NamedTuple):
    """What a weight is unless it is set."""

    text: str
    shape: tuple[int, int]
    #: What its rows stand for.
    counted: str
    #: What it is a multiple of, if it is set to a number and not to a text.
    unit: str = "I"
    is_own: bool = False


@dataclass(frozen=True, eq=False)
class WeightReader:
    """Turns settings into arguments of `lqr` or `kalman`, for one model."""

    design: str
    defaults: Mapping[str, Weight]
    #: What names stand for. One that is no array can only be scaled.
    symbols: Mapping[str, Any]

    def with_own(self, own: Mapping[str, Any]) -> "WeightReader":
        """Return the reader whose defaults are a file's or a problem's. Raises `ValueError`."""
        if any(map(callable, own.values())):
            raise ValueError("They vary in time.")
        defaults, symbols = dict(self.defaults), dict(self.symbols)
        for key, letter in LETTERS[self.design].items():
            if (value := own.get(key)) is not None:
                is_cross = letter == "N"
                if not (text := value if isinstance(value, str) else short_text(value, is_cross)):
                    text = f"own_{letter}"
                    symbols[text] = np.array(value) if isinstance(value, list | tuple) else value
                defaults[key] = defaults[key]._replace(text=text, is_own=True)
        reader = replace(self, defaults=defaults, symbols=symbols)
        reader.check(reader.read({})[1])
        return reader

    def text(self, key: str, setting: float | str | None) -> str:
        """Return what a setting stands for."""
        if not isinstance(setting, float | int):
            return setting or self.defaults[key].text
        return scaled(setting, self.defaults[key].unit)

    def read(self, settings: Mapping[str, Any]) -> tuple[dict[str, str], dict[str, Any]]:
        """Return each weight's text and value. Raises `ValueError` for one that does not fit."""
        texts: dict[str, str] = {}
        values: dict[str, Any] = {}
        for key in self.defaults:
            texts[key] = self.text(key, settings.get(key))
            values[key] = self._value(key, texts[key], values)
            size = self.defaults[key].shape[0]
            entries = [settings.get(name) for name in ENTRIES[:size]]
            if key == "Q" and size <= MAX_SMALL_STATES and entries.count(None) < size:
                Q = dense(values[key], size)
                np.fill_diagonal(Q, [Q[i, i] if q is None else q for i, q in enumerate(entries)])
                texts[key] = text_of(Q)
                values[key] = self._value(key, texts[key], values)
        return texts, values

    def check(self, values: Mapping[str, Any]) -> None:
        """Refuse weights that are not symmetric, or not as definite as the design needs."""
        (first, Q), (second, R), (cross, N), (last, S) = (
            (letter, values[key]) for key, letter in LETTERS[self.design].items()
        )
        n, q, _, states = self.defaults.values()
        rows, *_ = np.shape(Q) or n.shape
        F, source = root_or_sparse(first, Q, rows, n.counted)
        R = definite(second, R, q.shape[0], q.counted)
        root_or_sparse(last, S, states.shape[0], states.counted)
        if N is not None:
            if len(N) != rows:
                raise ValueError(f"{cross} must have as many rows as {first}, which has {rows}.")
            fault = f"{first} − {cross}·{second}⁻¹·{cross}ᵀ must be positive semidefinite"
            convex(ThinTerms(N, F.T, None, R, N), None, fault, source)

    def _value(self, key: str, text: str, earlier: Mapping[str, Any]) -> Any:
        letter = LETTERS[self.design][key]
        _, (rows, columns), counted, *_ = self.defaults[key]
        factor, rest = factored(text)
        symbols = {"": 1.0, "I": 1.0, **self.symbols, **earlier}
        if symbols.get(rest) is not None:
            value = symbols[rest]
            is_low_rank = isinstance(value, LowRank)
            value = unchecked(value.L, factor * value.D) if is_low_rank else factor * value
        else:
            arrays = {k: v for k, v in symbols.items() if isinstance(v, np.ndarray) and v.ndim == 2}
            arrays = {k: M for k, M in arrays.items() if max(M.shape) <= MAX_TYPED_SIZE}
            if rows <= limits.MAX_FULL_RANK_STATES:
                arrays["I"] = np.eye(rows)
                arrays |= {"Q": dense(earlier["Q"], rows)} if key == "terminal" else {}
            if re.fullmatch(r"\d+,\d+", text):
                raise ValueError(f"{letter}: write decimals with a point, and a diagonal as [1 2].")
            try:
                value = evaluated(text, arrays)
            except ValueError as error:
                hint = " On a large model, type a number times one name, such as 2*I."
                raise ValueError(f"{letter}: {error}{hint * ('I' not in arrays)}") from None
        shape = np.shape(value) if not isinstance(value, LowRank) else value.shape
        size = int(np.prod(shape))
        is_vector = size == max(shape, default=1)
        if letter == "N":
            value = value.toarray() if sparse.issparse(value) else np.asarray(value)
            if not value.any():
                return None
            if is_vector and size == rows * columns:
                return value.reshape(rows, columns)
            if is_vector and rows == columns and size in (1, rows):
                return dense(value.ravel(), rows)
            if shape[1:] == (columns,) and len(value) in (rows, self._states):
                return value
            wanted = f"0 or a {rows}×{columns} matrix"
        else:
            sizes = (rows, self._states) if letter == "W" else (rows,)
            if size == 1 and not isinstance(value, LowRank):
                return float(value.sum() if shape else value)
            if is_vector and size in sizes and isinstance(value, np.ndarray):
                return value.ravel()
            if shape in [(n, n) for n in sizes]:
                return value
            wanted = f"a number, {rows} diagonal entries or a {rows}×{rows} matrix"
            wanted = wanted if rows > 1 else "one number"
        got = f"has {size} entries" if is_vector else "is {}×{}".format(*shape)
        got = "is one number" if size == 1 else got
        raise ValueError(f"{letter} must be {wanted}, to match the {counted}, but it {got}.")

    @property
    def _states(self) -> int:
        return [*self.defaults.values()][-1].shape[0]


@lru_cache(maxsize=32)
def factored(text: str) -> tuple[float, str]:
    """Return a number, and the text that it multiplies. That is empty if the number is all."""

    def is_product(text: str) -> bool:
        outside = [token for token in tokenised(text) if not token.depth]
        return not any(token.is_spaced or token in "+-;,:\n" for token in outside)

    text = bare(text)
    if (match := _SCALED.fullmatch(text)) and is_product(match[2] or ""):
        factor = number_value(match[1])
        if not factor or TINY < abs(factor) < 1 / TINY:
            return factor, match[2] or ""
    return 1.0, text if is_product(text) else f"[{text}]"


def scaled(factor: float, unit: str) -> str:
    """Return the text of a multiple."""
    number = _number(factor)
    return (
        number if unit in ("I", "1") or not factor else unit if factor == 1 else f"{number}*{unit}"
    )


def text_of(value: Any, whole: bool = False) -> str:
    """Write a weight as a number or a diagonal if it is one, unless it must stay `whole`."""
    M = np.atleast_1d(np.asarray(value, float))
    if not M.any():
        return "0"
    if not whole and M.ndim == 2 and np.array_equal(M, np.diag(M.diagonal())):
        M = M.diagonal()
    if M.size == 1 or (not whole and M.ndim == 1 and (M[0] == M).all()):
        return _number(M.flat[0])
    return f"[{'; '.join(' '.join(map(_number, row)) for row in np.atleast_2d(M))}]"


def short_text(value: Any, whole: bool) -> str:
    """Return `text_of` a weight in any form, or nothing if that would be long."""
    if isinstance(value, LowRank) or sparse.issparse(value):
        if value.shape[0] > limits.MAX_FULL_RANK_STATES:
            return ""
        value = dense(value, value.shape[0])
    text = text_of(value, whole)
    return text if text.count(" ") < _MAX_WRITTEN else ""


def dense(value: Any, size: int) -> Any:
    """Return a weight in any form as a new array."""
    if isinstance(value, LowRank) or sparse.issparse(value):
        return value.to_dense() if isinstance(value, LowRank) else value.toarray()
    return np.array(value) if np.ndim(value) == 2 else np.diag(np.broadcast_to(value, size))


def _number(value: float) -> str:
    """Fifteen digits hide the rounding of products such as 3·0.1."""
    text = f"{value + 0.0:.15g}" if 1e-3 <= abs(value) < 1e6 or not value else f"{value:.14e}"
    return re.sub(r"\.?0*e\+?(-?)0*", r"e\1", text)
