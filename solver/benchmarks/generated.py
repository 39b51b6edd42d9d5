"""Benchmarks that are computed from a formula, at any size, with no download."""

import math
import numbers
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from solver import limits
from solver.linalg.lowrank import LowRank
from solver.problem import Problem
from solver.problem.description import Description, described
from solver.validation import Array, real_number, whole_number

#: The largest seed that a signed 64-bit integer holds.
_MAX_SEED = 2**63 - 1
#: In m/s².
_GRAVITY = 9.81


def advection_diffusion(
    n0: int = 40, seed: int = 0, t_final: float = 0.1, *, vx: float = 10.0, vy: float = 100.0
) -> Problem:
    """The paper's example 1: u' = Δu − vx·x·∂u/∂x − vy·y·∂u/∂y on the unit square.

    The operator is that of [Penzl00], in central differences. [LiLiYang] takes B and C from
    [Mena2018] without stating them. Here B is 1 on the strip 0.1 < x ≤ 0.3, and C is 1 on
    0.7 < x ≤ 0.9.

    Parameters
    ----------
    n0 : int
        Interior grid points per side, at least 3. The problem has n0² states.
    seed : int
        X₀ = L₀L₀ᵀ, where L₀ is one standard normal column drawn from this seed.
    t_final : float
        The final time.
    vx, vy : float
        The velocities at x = 1 and at y = 1.

    Returns
    -------
    Problem
        With one input and one output.
    """
    n0 = whole_number("n0", n0, 3, math.isqrt(limits.MAX_STATES))
    seed = whole_number("seed", seed, 0, _MAX_SEED)
    i = np.arange(1, n0 + 1)
    x = i / (n0 + 1)
    along_x = _central_differences(_speed("vx", vx) * x)
    along_y = _central_differences(_speed("vy", vy) * x)
    A = sparse.kronsum(along_x, along_y)

    def strip(low_tenths: int, high_tenths: int) -> Array:
        # In integers: a grid point on an edge must not depend on rounding.
        inside = (low_tenths * (n0 + 1) < 10 * i) & (10 * i <= high_tenths * (n0 + 1))
        return np.tile(inside, n0).astype(float)

    X0 = LowRank(np.random.default_rng(seed).standard_normal((n0 * n0, 1)))
    name = f"advection_diffusion({n0})"
    problem = Problem(A, strip(1, 3), strip(7, 9), t_final, X0, name=name, grid=(n0, n0))
    return described(problem, Description(horizon=0.1))


def turning_wind(n0: int = 8, t_final: float = 0.1, *, speed: float = 20.0) -> Problem:
    """u' = Δu − speed·(cos(20πt)·∂u/∂x + sin(20πt)·∂u/∂y): a wind that turns once in 0.1.

    The grid, B and C are those of `advection_diffusion`, and X₀ = 0. A is a function of t.

    Parameters
    ----------
    n0 : int
        Interior grid points per side, at least 3. The problem has n0² states.
    t_final : float
        The final time.
    speed : float
        The speed of the wind.

    Returns
    -------
    Problem
        With one input and one output.
    """
    calm = advection_diffusion(n0, vx=0, vy=0)
    n0 = math.isqrt(calm.N)
    wind = np.full(n0, _speed("speed", speed))
    drift = _central_differences(wind) - _central_differences(np.zeros(n0))
    identity = sparse.eye_array(n0)
    along_x, along_y = (
        sparse.kron(*pair, format="csr") for pair in [(identity, drift), (drift, identity)]
    )
    A = partial(_turned, calm.A, along_x, along_y)
    problem = Problem(A, calm.B, calm.C, t_final, name=f"turning_wind({n0})", grid=calm.grid)
    return described(problem, Description(horizon=0.1))


def _turned(diffusion: Any, along_x: Any, along_y: Any, t: float) -> sparse.csr_array:
    angle = 20 * math.pi * t
    return diffusion + math.cos(angle) * along_x + math.sin(angle) * along_y


def convection_3d(n0: int = 15, t_final: float = 0.1, *, velocity: float = 20.0) -> Problem:
    """A heated block in a channel flow, on n0³ interior points of the unit cube.

    The model is θ' = Δθ − v(z)·∂θ/∂x + b·u with v = 4·velocity·z(1 − z), cold walls, and
    b = 100 in the block [0.2, 0.4]×[0.35, 0.65]×[0, 0.35]. Five point sensors lie in, above and
    behind the block. The problem is this model's control equation with X₀ = 0.

    Parameters
    ----------
    n0 : int
        Interior grid points per side, at least 4.
    t_final : float
        The final time.
    velocity : float
        The speed of the flow at half the channel's height.

    Returns
    -------
    Problem
        With one input and five outputs.
    """
    n0 = whole_number("n0", n0, 4, int(limits.MAX_STATES ** (1 / 3)))
    s = np.arange(1, n0 + 1) / (n0 + 1)
    diffusion = _central_differences(np.zeros(n0))
    speed = np.full(n0, _speed("velocity", velocity))
    transport = _central_differences(speed) - diffusion
    profile = sparse.diags_array(np.repeat(4 * s * (1 - s), n0))
    A = sparse.kronsum(sparse.kronsum(diffusion, diffusion), diffusion)
    A = A + sparse.kron(profile, transport)

    z, y, x = np.meshgrid(s, s, s, indexing="ij")
    # The extra 0.0001 keeps a grid point on an edge inside, whatever its rounding.
    block = (abs(x - 0.3) <= 0.1001) & (abs(y - 0.5) <= 0.1501) & (z <= 0.3501)
    sensors = [(0.3, 0.5, 0.2), (0.3, 0.5, 0.6), (0.6, 0.5, 0.2), (0.8, 0.5, 0.4), (0.6, 0.2, 0.4)]
    C = np.zeros((len(sensors), n0**3))
    for row, (sx, sy, sz) in zip(C, sensors, strict=True):
        squared_distance = (x - sx) ** 2 + (y - sy) ** 2 + (z - sz) ** 2
        row[np.argmin(squared_distance)] = 1.0
    name = f"convection_3d({n0})"
    problem = Problem(A.T, 100.0 * block.ravel(), C, t_final, name=name, grid=(n0, n0, n0))
    return described(problem, Description(horizon=0.1))


def penzl(t_final: float = 1.0) -> Problem:
    """Penzl's model [PyMORPenzl]: three lightly damped oscillators and 1,000 decaying states.

    A has the blocks [[−1, ω], [−ω, −1]] for ω = 100, 200, 400, then diag(−1, …, −1000);
    B = Cᵀ is six tens, then ones. X₀ = 0.

    Parameters
    ----------
    t_final : float
        The final time.

    Returns
    -------
    Problem
        With 1,006 states, one input and one output.
    """
    blocks = [np.array([[-1.0, w], [-w, -1.0]]) for w in (100, 200, 400)]
    A = sparse.block_diag([*blocks, sparse.diags_array(-np.arange(1.0, 1001))])
    b = np.r_[np.full(6, 10.0), np.ones(1000)]
    # Under the R that suits the slow states, the oscillation would be gone within one period.
    description = Description(horizon=1.0, input_weight=100.0)
    return described(Problem(A, b, b, t_final, name="penzl"), description)


def two_state(t_final: float = 10.0) -> Problem:
    """The control equation of the double integrator x₁' = x₂, x₂' = u, y = x₁, with X₀ = 0.

    X(t) tends to [[√2, 1], [1, √2]], which can be checked by hand.

    Parameters
    ----------
    t_final : float
        The final time.

    Returns
    -------
    Problem
        With two states, one input and one output.
    """
    problem = Problem([[0, 0], [1, 0]], [0, 1], [1, 0], t_final, name="two_state")
    description = Description(
        horizon=10.0,
        states=("position", "velocity"),
        inputs=("acceleration",),
        outputs=("position",),
        initial=(1.0, 0.0),
        input_weight=1.0,  # As in the problem itself.
    )
    return described(problem, description)


def pendulum(
    t_final: float = 5.0, *, cart_mass: float = 1.0, bob_mass: float = 0.2, length: float = 0.5
) -> Problem:
    """The control equation of a cart with an inverted pendulum, linearised upright, with X₀ = 0.

    A force u drives a cart of mass M at the position s. On it stands a massless rod of length ℓ,
    which leans by the angle θ towards larger s and ends in a bob of mass m. With no friction,
    Ms″ = u − mgθ and Mℓθ″ = (M + m)gθ − u. The states are s, s′, θ and θ′, in SI units.

    Parameters
    ----------
    t_final : float
        The final time, in seconds.
    cart_mass, bob_mass : float
        M and m, in kilograms.
    length : float
        ℓ, in metres.

    Returns
    -------
    Problem
        With four states, one input, and the two outputs s and θ.
    """
    M = real_number("cart_mass", cart_mass)
    m = real_number("bob_mass", bob_mass)
    length = real_number("length", length)
    A = np.array(
        [
            [0, 1, 0, 0],
            [0, 0, -m * _GRAVITY / M, 0],
            [0, 0, 0, 1],
            [0, 0, (M + m) * _GRAVITY / (M * length), 0],
        ]
    )
    B = [0, 1 / M, 0, -1 / (M * length)]
    C = [[1, 0, 0, 0], [0, 0, 1, 0]]
    description = Description(
        horizon=5.0,
        states=("position", "velocity", "angle", "angular velocity"),
        inputs=("force (N)",),
        outputs=("position (m)", "angle (rad)"),
        initial=(0.2, 0.0, 0.1, 0.0),
        pendulum=length,
    )
    return described(Problem(A.T, B, C, t_final, name="pendulum"), description)


def _central_differences(speed: Array) -> sparse.csr_array:
    """Return central differences for u'' − speed·u' on the interior points of (0, 1)."""
    n = speed.size
    inverse_h = n + 1.0
    drift = 0.5 * inverse_h * speed
    below = inverse_h**2 + drift[1:]
    diagonal = np.full(n, -2 * inverse_h**2)
    above = inverse_h**2 - drift[:-1]
    return sparse.diags_array([below, diagonal, above], offsets=[-1, 0, 1], format="csr")


def _speed(name: str, value: float) -> float:
    if not (isinstance(value, numbers.Real) and math.isfinite(value)):
        raise ValueError(f"{name} must be a finite number, got {value!r}.")
    return float(value)
