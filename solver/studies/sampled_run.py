"""One random run of a model whose outputs are sampled, and what `estimate` makes of it."""

import math

import numpy as np
from scipy import linalg

from solver.control.sampled.estimation import estimate
from solver.control.sampled.intervals import constant_flow, fixed_point, require_samples
from solver.engines import RootMap
from solver.errors import as_bad_argument
from solver.linalg.eigenvalues import by_modulus
from solver.linalg.lowrank import gram
from solver.rounding import GRID_ROUNDING
from solver.studies.model import Model
from solver.studies.noisy_run import SAMPLES, exact_step, noise_of
from solver.studies.reduction import dense_model, holding_gain
from solver.studies.study import Gains, Options, Supervisor, check_samples
from solver.studies.weights import dense


def sampled_parts(
    model: Model, arguments: Options, dt: float, seed: int, supervisor: Supervisor
) -> Options:
    """Return the fields of a study of `estimate`. With no P0 it starts in the steady state."""
    W, V, cross, P0 = arguments.values()
    check_samples(model.t_final, dt)
    require_samples("A sample time", model.N, bool(model.equation.constraints))
    if cross is not None:
        raise ValueError("The cross intensity N cannot be combined with a sample time.")
    supervisor.check("Simulating the noisy run")
    A, B, C, _ = whole = dense_model(model, model.t_final, supervisor)
    N, q = B.shape
    noise = noise_of(model, W, V, None, P0)
    V = dense(V, len(C)) / dt  # That of one sample.
    scatter = linalg.cholesky(V, lower=True)
    # The held input joins the state.
    drift = np.pad(np.hstack([A, B]), [(0, q), (0, 0)])
    forcing = np.pad(B @ noise.process, [(0, q), (0, 0)])
    with as_bad_argument():
        feedback = holding_gain(whole, model, supervisor, dt)
        flow = constant_flow(drift, forcing, dt).over(dt)
        Phi, Gamma = np.hsplit(flow.P[:N], [N])
        seen = linalg.solve_triangular(scatter, C, lower=True).T
        step = RootMap(flow.ones[:N], flow.rest[:N, :N], Phi, flow.Q[:N], seen, seen[:, :0])
        prior = fixed_point(step) if P0 is None else noise.prior
        every = math.ceil(SAMPLES * dt / model.t_final)  # One time in so many is a sample's.
        transition, factor = exact_step(drift, forcing, dt / every)

    t = dt / every * np.arange(math.floor(model.t_final / dt * every * (1 + GRID_ROUNDING)) + 1)
    generator = np.random.default_rng(seed)
    z = np.append(prior @ generator.standard_normal(prior.shape[1]), np.zeros(q))
    path = np.empty((t.size, N + q))
    for k, normal in enumerate(generator.standard_normal((t.size, N + q))):
        z[N:] = z[N:] if k % every else -feedback @ z[:N]
        path[k], z = z, transition @ z + factor @ normal
    truth = path[:, :N] @ C.T
    y = truth + generator.standard_normal(truth.shape) @ scatter.T
    y[np.arange(t.size) % every > 0] = np.nan

    noises: Options = {"measurement_noise": V, "P0": gram(prior) if P0 is None else P0}
    found = estimate(A, C, t, y, G=forcing[:N], B=B, u=path[:, N:], **noises)
    L = found.gains[::every]
    return {
        "arguments": arguments | noises,
        "poles": by_modulus(np.linalg.eigvals((np.eye(N) - L[-1] @ C) @ Phi)),
        "gains": Gains("L", t[::every], L.swapaxes(1, 2), model.grid, None, None, dt, (Phi, Gamma)),
        "saved": b"",
        "stabilised": bool(feedback.any()),
        "t": t,
        "truth": truth,
        "estimate": found.x @ C.T,
        "measured_t": t[::every],
        "measurements": y[::every],
        "output_variances": found.output_variances,
        "state_t": t[::every],
        "state_variances": found.variances[::every],
        "steady_variances": None,
    }
