"""One random run of a model whose outputs are sampled, and what `estimate` makes of it."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from solver.control.sampled.estimation import Estimate, estimate
from solver.control.sampled.intervals import constant_flow, fixed_point
from solver.engines import RootMap
from solver.linalg.lowrank import gram
from solver.studies.noisy_run import SAMPLES, Noise, exact_step
from solver.studies.reduction import Reduced
from solver.validation import Array


class SampledPath(NamedTuple):
    """A run at even times, of which one in so many is a sample's."""

    truth: Array
    y: Array
    estimate: Estimate
    every: int
    #: Φ and Γ from one sample to the next, and the covariance before a sample in the steady state.
    prediction: tuple[Array, Array]
    steady: Any


def simulate(
    model: Reduced,
    feedback: Array,
    noise: Noise,
    dt: float,
    t_final: float,
    seed: int,
    steady: bool,
) -> SampledPath:
    """Run the model under the held input −feedback·x. A sample has the covariance V/dt.

    A `steady` run starts from the steady covariance. Raises `NumericalFailure`.
    """
    A, B, C, _ = model
    N, q = B.shape
    every = math.ceil(SAMPLES * dt / t_final)
    t = dt / every * np.arange(math.floor(t_final / dt * every * (1 + 1e-9)) + 1)
    drift = np.pad(np.hstack([A, B]), [(0, q), (0, 0)])
    forcing = np.pad(B @ noise.process, [(0, q), (0, 0)])
    scatter = linalg.cholesky(noise.measurement @ noise.measurement.T / dt, lower=True)
    whole = constant_flow(drift, forcing, dt).over(dt)
    seen = linalg.solve_triangular(scatter, C, lower=True).T
    step = RootMap(
        whole.ones[:N], whole.rest[:N, :N], whole.P[:N, :N], whole.Q[:N], seen, seen[:, :0]
    )
    prior = fixed_point(step) if steady else noise.prior

    generator = np.random.default_rng(seed)
    transition, factor = exact_step(drift, forcing, dt / every)
    z = np.append(prior @ generator.standard_normal(prior.shape[1]), np.zeros(q))
    path = np.empty((t.size, N + q))
    for k, normal in enumerate(generator.standard_normal((t.size, N + q))):
        z[N:] = z[N:] if k % every else -feedback @ z[:N]
        path[k], z = z, transition @ z + factor @ normal
    truth = path[:, :N] @ C.T
    y = truth + generator.standard_normal(truth.shape) @ scatter.T
    y[np.arange(t.size) % every > 0] = np.nan
    noises: dict[str, Any] = {
        "G": forcing[:N],
        "measurement_noise": gram(scatter),
        "P0": gram(prior),
    }
    found = estimate(A, C, t, y, B=B, u=path[:, N:], **noises)
    return SampledPath(
        truth, y, found, every, (step.P, whole.P[:N, N:]), gram(prior) if steady else None
    )
