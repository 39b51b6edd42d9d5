"""Ã = E⁻¹A and Aₙ = Ã − (XₙB + S)JBᵀ, with the bounds that a Taylor series needs."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas

from solver.linalg.closed_loop import ClosedLoop
from solver.linalg.counts import counted_product
from solver.linalg.lowrank import frobenius
from solver.linalg.pencil import Pencil
from solver.rounding import TINY
from solver.validation import Array

#: The power method approaches a norm from below, and slowly on a dense spectrum. A judgement:
#: these rounds cost little beside a run, and the margin covers what they leave.
_POWER_ITERATIONS = 40
_NORM_MARGIN = 1.05
#: A centred disc is used if its radius is below this share of the norm. A judgement.
_CENTRED_SHARE = 0.8
#: Powers of Aₙ whose norms are estimated, and the vectors used for that. A judgement: together
#: they cost about as much as one substep.
_POWERS = 24
_PROBES = 4


@dataclass(frozen=True)
class Disc:
    """The bound ‖(M − centre·I)ᵏ‖₂ ≤ hump·radiusᵏ, for every k."""

    centre: float
    radius: float
    hump: float = 1.0

    def scaled(self, factor: float) -> "Disc":
        """Return the disc of factor·M."""
        return Disc(factor * self.centre, factor * self.radius, self.hump)


class OpenLoop:
    """Ã = E⁻¹A."""

    def __init__(self, pencil: Pencil) -> None:
        self._pencil = pencil
        norm = _NORM_MARGIN * pencil.norm(0.0, _POWER_ITERATIONS)
        # The spectrum of a diffusion fills [−‖Ã‖, 0]; centring it halves the Taylor series' work.
        radius = _NORM_MARGIN * pencil.norm(-0.5 * norm, _POWER_ITERATIONS)
        worth_centring = radius < _CENTRED_SHARE * norm
        self.disc = Disc(-0.5 * norm, radius) if worth_centring else Disc(0.0, norm)
        self._centred = pencil.shifted(-self.disc.centre)

    def centred_times(self, Y: Array) -> Array:
        """Return (Ã − disc.centre·I)Y."""
        return self._pencil.solve_mass(counted_product(self._centred, Y))


class BoundedLoop:
    """The closed `loop` Aₙ = Ã − UBᵀ."""

    def __init__(self, open_loop: OpenLoop, loop: ClosedLoop) -> None:
        self.open_loop = open_loop
        self.loop = loop
        self._U = U = np.asfortranarray(loop.feedback)
        self._B = B = loop.B
        #: A bound on ‖UBᵀ‖₂.
        self.feedback = frobenius(U @ np.linalg.qr(B).R.T) if U.any() else 0.0
        if not np.isfinite(self.feedback):
            raise FloatingPointError("The feedback overflowed.")
        #: A bound on ‖Aₙ‖₂.
        self.norm = abs(open_loop.disc.centre) + open_loop.disc.radius + self.feedback

    def disc(self, h: float) -> Disc:
        """Return a disc of Aₙ that is tight enough for a step of size h.

        With a strong feedback, or states in very different units, Aₙ is far from normal: its
        norm can be thousands of times its eigenvalues. The norms of its powers show that.
        """
        plain = Disc(self.open_loop.disc.centre, self.open_loop.disc.radius + self.feedback)
        if h * plain.radius < _POWERS:
            return plain
        # Twice the size of a few Gaussian vectors' images is seldom below the norm, and never far.
        Y: Array = np.random.default_rng(0).standard_normal((len(self._B), _PROBES))
        sizes = [1.0]
        for _ in range(_POWERS):
            Y = self.centred_times(1 / plain.radius, Y)
            sizes.append(min(1.0, 2 * frobenius(Y)))
        mean_shrinkage = max(sizes[-1], TINY) ** (1 / _POWERS)
        ratio = max(mean_shrinkage, 1 / (h * plain.radius))
        if ratio > 1 / 3:  # By judgement, a smaller gain does not pay for the hump.
            return plain
        hump = float(np.max(sizes / ratio ** np.arange(_POWERS + 1)))
        return Disc(plain.centre, ratio * plain.radius, hump)

    def centred_times(self, factor: float, Y: Array) -> Array:
        """Return factor·(Aₙ − disc.centre·I)Y, in a new array."""
        product = self.open_loop.centred_times(Y)
        if self.feedback == 0:
            product *= factor
            return product
        # The innermost loop of the engine: one pass scales the block and adds the feedback.
        YB = Y.T @ self._B
        return blas.dgemm(-factor, YB, self._U, factor, product.T, trans_b=True, overwrite_c=True).T
