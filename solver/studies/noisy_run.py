"""One random run of a model and its filter.

The filter's gain is held constant over each step. The truth and the estimate's error then solve a
linear stochastic equation, whose step is Gaussian and is drawn exactly, however stiff the model.
As the gain is optimal, holding it adds to the error's variance only in second order.
"""

import math
from collections.abc import Callable
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from solver.control.sampled.intervals import constant_flow, upper_triangle
from solver.linalg.lowrank import LowRank, square_root
from solver.problem.weights import root
from solver.rounding import TINY
from solver.studies.model import Model
from solver.studies.reduction import Reduced
from solver.studies.weights import dense
from solver.validation import Array

#: Even intervals, each of which gives one measurement. By eye: a cloud of single points.
SAMPLES = 256
#: The first eight are halved again and again, as the gain may fall like 1/t, and each halving gets
#: four steps. Holding 1/t over such a step adds under 1% to the variance.
_GRADED = np.outer(2.0 ** -np.arange(60), [5, 6, 7, 8])
#: 0 and the ends of all steps, in intervals.
_ENDS = np.union1d(_GRADED, np.arange(SAMPLES + 1))
#: The earliest steps are merged into one, of at most this share of an interval and of the time in
#: which the measurements halve the prior. A judgement: the gain hardly falls within it.
_FIRST_STEP = 0.25
#: A step's matrices serve until an entry of the gain has changed by this share of its column.
#: A judgement: its square is far below what the eye sees in a band.
_GAIN_CHANGE = 0.02
#: The Cholesky factor of a singular covariance would jump with rounding, so each state gets noise
#: of its own: this share of its standard deviation, far above rounding and far below a pixel.
_JITTER = 1e-7


class Noise(NamedTuple):
    """Factors of the prior, and of the joint intensity of w and v, with the rows of each."""

    process: Array
    measurement: Array
    prior: Array


class SamplePath(NamedTuple):
    """The outputs at SAMPLES + 1 even times, and the measurements' means between those."""

    truth: Array
    estimate: Array
    measurements: Array
    #: The variance of truth − estimate over all seeds, which should be the filter's.
    variances: Array


def noise_of(model: Model, W: Any, V: Any, N: Array | None, P0: Any) -> Noise:
    """Return the factors of the arguments of `kalman`."""
    q, p = model.B.shape[1], len(model.C)
    N = np.zeros((q, p)) if N is None else N
    joint = root("N", np.block([[dense(W, q), N], [N.T, dense(V, p)]]), q + p, "noises")
    P0 = 0 if P0 is None else P0
    if isinstance(P0, LowRank):
        return Noise(joint[:q], joint[q:], square_root(P0))
    # A diagonal keeps its order, so that a slider does not change the path.
    is_diagonal = np.ndim(P0) < 2 and model.small
    prior = np.sqrt(dense(P0, model.N)) if is_diagonal else root("P0", P0, model.N, "states")
    return Noise(joint[:q], joint[q:], prior)


def simulate(
    model: Reduced,
    feedback: Array,
    noise: Noise,
    t_final: float,
    gain_at: Callable[[Array], Array],
    seed: int,
    check: Callable[[], None],
) -> SamplePath:
    """Run the model under u = −feedback·x, and a filter that knows u and starts from zero."""
    prior = model.restriction @ noise.prior
    interval = t_final / SAMPLES
    learning_rate = (np.linalg.lstsq(noise.measurement, model.C @ prior, 0)[0] ** 2).sum()
    longest = _FIRST_STEP / max(learning_rate * interval, 1)
    first = max(int(np.count_nonzero(longest >= _ENDS)) - 1, 1)
    times = np.r_[0, _ENDS[first:]] * interval
    gains = gain_at((times[1:] + times[:-1]) / 2)

    k = len(model.A)
    p = len(model.C)
    # The joint state: x; the integrals of Cx and of the measurement noise; and the error x − x̂.
    # In this order, a triangular factor draws the truth without regard to the filter.
    x, signal, static, error = (slice(*ends) for ends in pairwise(accumulate([0, k, p, p, k])))
    size = error.stop
    drift = np.zeros((size, size))
    drift[x, x] = model.A - model.B @ feedback
    drift[signal, x] = model.C
    forcing = np.zeros((size, noise.process.shape[1]))
    forcing[x] = model.B @ noise.process
    forcing[static] = noise.measurement

    generator = np.random.default_rng(seed)
    state = np.zeros(size)
    state[x] = state[error] = prior @ generator.standard_normal(prior.shape[1])
    normals = _merged(generator.standard_normal((len(_ENDS) - 1, size)), first)
    covariance = prior @ prior.T
    states = [state]
    variances = [((model.C @ covariance) * model.C).sum(axis=1)]
    held_h, held_gain = 0.0, gains[0]
    for h, gain, normal in zip(np.diff(times), gains, normals, strict=True):
        deviations = np.sqrt(abs(covariance.diagonal()))[:, None] + TINY  # Each state's own unit.
        size_of_gain = (abs(gain) / deviations).max(axis=0)
        changed = abs(gain - held_gain) > _GAIN_CHANGE * size_of_gain * deviations
        if changed.any() or not math.isclose(h, held_h):
            check()
            held_h, held_gain = h, gain
            drift[error, error] = model.A - gain @ model.C
            forcing[error] = forcing[x] - gain @ noise.measurement
            transition, factor = exact_step(drift, forcing, h)
            added = factor[error] @ factor[error].T
        state = transition @ state + factor @ normal
        closed_loop = transition[error, error]
        covariance = closed_loop @ covariance @ closed_loop.T + added
        states.append(state)
        variances.append(((model.C @ covariance) * model.C).sum(axis=1))

    even = np.searchsorted(times, np.arange(SAMPLES + 1) * interval)
    path = np.array(states)[even]
    truth = path[:, x] @ model.C.T
    means = np.diff(path[:, signal] + path[:, static], axis=0) / interval
    return SamplePath(truth, truth - path[:, error] @ model.C.T, means, np.array(variances)[even])


def exact_step(drift: Array, noise: Array, h: float) -> tuple[Array, Array]:
    """Return Φ and F such that dz = drift·z dt + noise·dw takes z to Φz + F·normals in the time h.

    F is the Cholesky factor of the added covariance, and so moves smoothly with the arguments.
    """
    step = constant_flow(drift, noise, h).over(h)
    jitter = np.diag(_JITTER * np.linalg.norm(step.Q, axis=1))
    return step.P, upper_triangle(np.hstack([step.Q, jitter]).T).T


def _merged(normals: Array, early: int) -> Array:
    """Merge the `early` rows as a Wiener path's increments add, so that the path stays one."""
    first = np.sqrt(np.diff(_ENDS[: early + 1]) / _ENDS[early]) @ normals[:early]
    return np.vstack([first, normals[early:]])
