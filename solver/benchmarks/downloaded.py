"""Benchmarks from the real matrices of the Oberwolfach collection [MORWiki].

The archives' names and checksums are those listed by the wiki's Julia client, MORWiki.jl.
"""

import numpy as np
from scipy import sparse

from solver.benchmarks.datasets import Dataset, DataUnavailable, Progress
from solver.io import System
from solver.linalg.lowrank import LowRank
from solver.problem import Problem
from solver.problem.description import Description, described
from solver.validation import choice, real_number


def _convection(model: str, states: int, *speeds: tuple[float, str, str]) -> dict[float, Dataset]:
    """Each speed comes with its name in the SuiteSparse collection, and its checksum."""
    return {
        v: Dataset(f"Convection-dim1e4-{model}_v{v}.tgz", sha256, f"{model}_v{v}", name, states)
        for v, name, sha256 in speeds
    }


FLOW = _convection(
    "flow_meter_model",
    9669,
    (0, "flowmeter0", "ee05a420869ea94632e72cc4382011b5cb40caa550545560bd4cdc2905dd89a5"),
    (0.5, "flowmeter5", "8619dc97710fb16e6c757264d52f75400665785f7ce63fb034653c4b36587b4c"),
)
CHIP = _convection(
    "chip_cooling_model",
    20082,
    (0, "chipcool0", "d1d6f43acb35ef72327b41fe4863f1bf1f7f60bdcf45a7108df932ec2e599c36"),
    (0.1, "chipcool1", "8eaa7787ca8bc72a9cab50570033daa6acf7f8647d307b7d7f82bf7597bf72e5"),
)
RAIL: dict[float, Dataset] = {
    n: Dataset(f"SteelProfile-dim1e{d}-rail_{n}.zip", sha256, f"rail_{n}_c60", f"rail_{n}", n)
    for n, d, sha256 in [
        (371, 3, "ae4da7dba1b218f5f6f74c4e9194aa759ff8140f5a5d74247ee59e2447fd6093"),
        (1357, 3, "8e9d1bb6c382b134362e1df5614c5a165b2bac678b38933ca25ca137b54c43ad"),
        (5177, 4, "710942c89ae2beac051c97fa782d9bf529b01e4aa2c9ddf44b6ba1022103920f"),
        (20209, 4, "cb6d3ab7d4a1e33779ad27665072115118f0e0603ab75ff5827ed551b3175619"),
        (79841, 5, "298f0b985007414625fbecf83a8650ead3760e79a23a66e8119e6f906f0ce49e"),
    ]
}


def flow(velocity: float = 0, t_final: float = 0.01, *, progress: Progress = True) -> Problem:
    """The paper's `flow`: a flow meter with 9,669 states [MORWiki].

    As in example 2 of [LiLiYang], the model is scaled by E^{-1/2}. The matrices are looked for in
    the folder RICCATI_EXPLORER_DATA, and otherwise downloaded once.

    Parameters
    ----------
    velocity : {0, 0.5}
        The speed of the flow.
    t_final : float
        The final time.
    progress : bool or callable
        True shows a download's bar on the terminal. A function gets the bytes done and the bytes
        in all (0 if unknown).

    Returns
    -------
    Problem
        The control equation of the scaled model, with X₀ = 0.

    Raises
    ------
    DataUnavailable
        If the matrices can be neither found nor downloaded.
    """
    choice("velocity", velocity, FLOW)
    real_number("t_final", t_final)
    system = _scaled(FLOW[velocity], progress, f"flow({velocity:g})")
    return described(system.riccati(t_final), Description(horizon=0.01))


def chip(velocity: float = 0, t_final: float = 0.01, *, progress: Progress = True) -> Problem:
    """The paper's `chip`: a cooled chip with 20,082 states [MORWiki], scaled like `flow`.

    Parameters
    ----------
    velocity : {0, 0.1}
        The speed of the flow.
    t_final : float
        The final time.
    progress : bool or callable
        As for `flow`, which also says where the matrices come from.

    Returns
    -------
    Problem
        The control equation of the scaled model. As in [Simoncini19], X₀ = L₀L₀ᵀ with L₀ = sin z.
        Here z is evenly spaced over [0, 2π].
    """
    choice("velocity", velocity, CHIP)
    real_number("t_final", t_final)
    system = _scaled(CHIP[velocity], progress, f"chip({velocity:g})")
    z = np.linspace(0, 2 * np.pi, system.N)
    return described(system.riccati(t_final, LowRank(np.sin(z))), Description(horizon=0.01))


def rail(n: int = 371, t_final: float = 4500, *, progress: Progress = True) -> Problem:
    """The cooling of a steel profile [MORWiki].

    Parameters
    ----------
    n : {371, 1357, 5177, 20209, 79841}
        The number of states.
    t_final : float
        The final time.
    progress : bool or callable
        As for `flow`, which also says where the matrices come from.

    Returns
    -------
    Problem
        The model's control equation, unscaled, with its mass matrix and X₀ = 0.
    """
    choice("n", n, RAIL)
    real_number("t_final", t_final)
    model = RAIL[n].load(progress)
    assert model.E is not None
    problem = Problem(model.A.T, model.B, model.C, t_final, E=model.E.T, name=f"rail({n:g})")
    # The R that suits the strongest input would leave the other six nearly idle.
    return described(problem, Description(horizon=4500.0, input_weight=1e-4))


def _scaled(dataset: Dataset, progress: Progress, name: str) -> System:
    """Return the model in the states E^{1/2}x, in which it has no mass matrix."""
    model = dataset.load(progress)
    assert model.E is not None
    mass = model.E.diagonal()
    if model.E.nnz != model.N or not (mass > 0).all():
        raise DataUnavailable(
            f"The copy of {dataset.stem} is not the published model, whose E is diagonal and "
            f"positive. Remove it. {dataset.instructions()}"
        )
    S = sparse.diags_array(mass**-0.5)
    return System(S @ model.A @ S, S @ model.B, model.C @ S, name=name)
