"""A constraint that is stored apart, as G in M v' = A v + G p + B u, 0 = Gᵀv."""

from typing import Any

from scipy import sparse

from solver.io import naming
from solver.io.context import LoadContext
from solver.io.errors import ModelError
from solver.io.given_names import Names
from solver.io.neighbours import Parts, may_be_mass
from solver.io.roles import Candidate
from solver.io.variables import Variable, inventory
from solver.limits import MAX_COLUMNS

#: A G of up to this many columns may be the noise input of a filter. A judgement: a flow's
#: constraint has a column for each pressure.
_FEW_NOISES = 8
_FORM = "M v' = A v + G p + B u, 0 = Gᵀv"


def find_constraint(
    model: Candidate, parts: Parts, names: Names, n: int, context: LoadContext
) -> Variable | None:
    """Return the constraint that `names` gives, or that leaves no doubt. Ask about any other."""
    masses = [v for v in model.beside if may_be_mass(v, n)]
    has_mass = bool(masses or parts.keys() & {"E", "M"})
    found = [model.parts["G"]] if "G" in model.parts else []
    if "G" not in names:
        found = _candidates(model, n, has_mass, context)
    if not found:
        return None
    G = found[0]
    width = min(G.known_shape() or (0,))
    remedy = " If it is only an input of noise or disturbances, give G=None."
    remedy *= width <= MAX_COLUMNS
    if "K" in parts:
        raise ModelError(
            f"{G.describe()} looks like a constraint. On the positions of a second-order model it "
            f"has index 3, which is not solved. Give the model as {_FORM}.{remedy}"
        )
    has_M = any(naming.has_role(v.key, "M", model.tag) for v in [*masses, *parts.values()])
    is_sure = naming.CONSTRAINT.fullmatch(G.key) or has_M or (has_mass and width > _FEW_NOISES)
    if "G" in names or (is_sure and width and len(found) == 1):
        return G
    raise ModelError(
        f"{inventory(found)} looks like a constraint, as G in {_FORM}, and without it this would "
        f"be another model. If it is one, give G={G.name} in names.{remedy}"
    )


def with_constraint(matrices: dict[str, Any], G: Any, context: LoadContext) -> dict[str, Any]:
    """Return the model in the states (v, p)."""
    G = sparse.csr_array(G)
    n, k = G.shape
    context.note(
        f"The model is read as {_FORM}. Its states are the {n:,} of v, and then the {k:,} of p."
    )
    mass = matrices.get("E", sparse.eye_array(n))
    whole = {
        "A": sparse.block_array([[matrices["A"], G], [G.T, None]]),
        "E": sparse.block_diag([mass, sparse.csr_array((k, k))]),
    }
    padding = sparse.eye_array(n + k, n)
    if "B" in matrices:
        whole["B"] = padding @ matrices["B"]
    if "C" in matrices:
        whole["C"] = matrices["C"] @ padding.T
    return whole


def _candidates(model: Candidate, n: int, has_mass: bool, context: LoadContext) -> list[Variable]:
    found = []
    # Beside a mass matrix, J is a divergence. Without one it is more likely an inertia.
    roles = "GJ" if has_mass else "G"
    for variable in model.beside:
        says_so = naming.CONSTRAINT.fullmatch(variable.key)
        if not (says_so or any(naming.has_role(variable.key, role, model.tag) for role in roles)):
            continue
        shape = variable.known_shape()
        if shape is None:
            fits = variable.name == variable.file
        else:
            fits = 0 < min(shape) < n and max(shape) in (n, n + bool(variable.table()))
        is_noise = not (has_mass or says_so)
        if fits and is_noise and shape and shape[1] <= _FEW_NOISES and shape[0] >= n:
            context.note(f"{variable.describe()} is taken for an input of noise, not a constraint.")
        elif fits:
            found.append(variable)
    return found
