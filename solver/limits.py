"""Size limits of the solver. Each is checked before the allocation it guards.

They are judgements of the time and memory that a workstation can spare.
"""

#: States N.
MAX_STATES = 5_000_000
#: Up to this N, a design takes the whole space, and so has all of P under weights of full rank.
MAX_FULL_RANK_STATES = 600
#: Up to this N, ``max_basis=N`` or a `Problem` of high rank takes it, in many minutes.
MAX_WHOLE_STATES = 3_000
#: Up to this N, "exact" takes more digits where doubles are not enough.
MAX_PRECISE_STATES = 100
#: Rows of C, and columns of X₀'s factor, each, on a larger model.
MAX_COLUMNS = 200
#: Columns of B there. They add no directions to X.
MAX_INPUTS = 2_000
#: Entries of one dense array, such as B or C (2 GB).
MAX_DENSE_ENTRIES = 250_000_000
#: Rows of a symmetric matrix that is factored by a dense eigendecomposition.
MAX_EIGEN_SIZE = 5_000
#: Columns of the Krylov basis, unless the caller sets ``max_basis``: 800, or 40 for each row of C
#: and column of X₀'s factor where that is more, but at most 3,000.
MAX_BASIS = 800
MAX_BASIS_PER_COLUMN = 40
MAX_WIDE_BASIS = 3_000
#: Entries of the Krylov basis (4 GB), unless the caller sets ``max_basis``.
MAX_BASIS_ENTRIES = 500_000_000
#: Attempted steps of an adaptive run, unless the caller sets ``max_steps``.
MAX_ADAPTIVE_STEPS = 100_000
#: Polynomial pieces that stand for one function of t, beside those between its named jumps.
MAX_PIECES = 5_000
#: The largest ``n_steps`` or ``max_steps``.
MAX_STEPS = 10_000_000
#: Stages of a tableau, and the k of its φₖ. Both engines keep their accuracy up to that k.
MAX_STAGES = 8
MAX_PHI = 6


def basis_columns(states: int, starting_columns: int) -> int:
    """Return the default limit on the columns of the Krylov basis."""
    wide = min(MAX_BASIS_PER_COLUMN * starting_columns, MAX_WIDE_BASIS)
    return min(max(MAX_BASIS, wide), MAX_BASIS_ENTRIES // states)
