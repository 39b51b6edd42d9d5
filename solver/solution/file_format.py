"""Solutions as .npz files. docs/saving.md defines the format, which every later release reads.

A file holds the steps, and the engine's saved form: the equation that was stepped, and X at some
of the steps. The format names its own fields, so that a change to a class cannot change it.
"""

import json
from typing import IO, Any, Protocol

import numpy as np

from solver.engines import factory_for_saved
from solver.engines.saved import SavedForm
from solver.engines.step_size import Controller
from solver.options import SolverOptions
from solver.schemes.scheme import Scheme
from solver.schemes.tableau import Tableau
from solver.solution.release import __version__
from solver.solution.stats import Stats
from solver.solution.trajectory import Trajectory

FORMAT = "riccati-explorer solution"
VERSION = 4

_OPTIONS = "rtol atol n_steps engine basis_tol max_steps max_basis first_step max_step"
_CONTROLLER = "safety max_growth reject_safety min_shrink theta icoeff pcoeff"
_STATS = "n_accepted n_rejected setup_time step_time basis_size basis_error reused cold_setup_time"
_COUNTS = "f_evaluations phi_actions lyapunov_solves factorisations sparse_solves products"
_STEPS = "t h norms ranks"
_ZIP_SIGNATURE = b"PK"


class NotOurs(ValueError):
    """An intact file that is not for this release to read."""


class Contents(Protocol):
    """What a file holds of a `Solution`."""

    trajectory: Trajectory
    t_final: float
    name: str
    status: str
    message: str
    stats: Stats


def write(file: IO[bytes], contents: Contents) -> None:
    """Write the contents in the newest version."""
    trajectory = contents.trajectory
    options, stats = trajectory.options, contents.stats
    controller = options.controller
    counts = {name: _pick(getattr(stats, name), _COUNTS) for name in ("counts", "setup_counts")}
    saved = trajectory.saved_form()
    header = _pick(contents, "name t_final status message") | {
        "release": __version__,
        "stats": _pick(stats, _STATS) | counts,
        "settings": {"method": options.name, **_pick(options, _OPTIONS)},
        "scheme": options.method.saved() if isinstance(options.method, Tableau | Scheme) else None,
        "controller": controller and _pick(controller, _CONTROLLER),
        "switching": trajectory.switching,
        **saved.header,
    }
    if contents.status == "running":
        message = f"Saved at t = {trajectory.t[-1]:.6g}, before the run ended."
        header |= {"status": "stopped", "message": message}
    np.savez(
        file,
        allow_pickle=False,
        format=FORMAT,
        version=VERSION,
        header=json.dumps(header, default=lambda number: number.item()),
        kept=sorted(trajectory.checkpoints),
        **_pick(trajectory, _STEPS),
        **saved.arrays,
    )


def read(file: IO[bytes]) -> tuple[Trajectory, dict[str, Any]]:
    """Return the steps and the header of any version. A damaged file can raise any exception."""
    foreign = NotOurs("is not a saved solution. If it holds a model, read it with load_system.")
    if not _ZIP_SIGNATURE.startswith(file.read(len(_ZIP_SIGNATURE))):
        raise foreign
    if file.tell() < len(_ZIP_SIGNATURE):
        raise ValueError("it is empty")
    file.seek(0)
    with np.load(file, allow_pickle=False) as members:
        if (name := members.zip.testzip()) is not None:
            raise ValueError(f"{name!r} fails its checksum")
        if "format" not in members or str(members["format"]) != FORMAT:
            raise foreign
        if (version := int(members["version"])) > VERSION:
            raise NotOurs(
                f"has format version {version}, and this release reads up to {VERSION}. "
                "Upgrade riccati-explorer."
            )
        header = json.loads(str(members["header"]))
        controller = header["controller"] and Controller(**header["controller"])
        settings = header["settings"]
        if numbers := header.get("scheme"):
            kind = Scheme if "calls" in numbers else Tableau
            settings["method"] = kind.restore(settings["method"], **numbers)
        options = SolverOptions(**settings, controller=controller)
        return _trajectory(SavedForm(header, members), options), header


def _trajectory(saved: SavedForm, options: SolverOptions) -> Trajectory:
    t = saved.array("t", None)
    h = saved.array("h", t.size - 1)
    if not (t[0] == 0 and (np.diff(t) >= 0).all() and np.allclose(t[:-1] + h, t[1:], atol=0)):
        raise ValueError("its times and steps disagree")
    if not {0, h.size} <= set(saved.kept):
        raise ValueError("the first or last state is missing")
    factory = factory_for_saved(saved.header["form"])
    engine, checkpoints, exact = factory.restore(saved, options.request)
    if options.request.exact and h.size and exact is None:
        raise ValueError("its method and its form disagree")
    trajectory = Trajectory(engine, options, exact)
    # In version 3, a design took the short flow under the name of any scheme.
    if saved.header.get("switching", saved.header.get("entrywise")):
        trajectory.switching = True
    trajectory.t = t.tolist()
    trajectory.h = h.tolist()
    trajectory.norms = saved.array("norms", t.size).tolist()
    trajectory.known_ranks = saved.array("ranks", t.size).tolist()
    trajectory.checkpoints = checkpoints
    return trajectory


def _pick(source: Any, names: str) -> dict[str, Any]:
    return {name: getattr(source, name) for name in names.split()}
