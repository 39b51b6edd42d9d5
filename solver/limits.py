"""Size limits of the solver. Each is checked before the allocation it guards."""

#: States N.
MAX_STATES = 5_000_000
#: Up to this N, weights and initial values may have full rank: the whole space is affordable.
MAX_FULL_RANK_STATES = 600
#: Columns of B, rows of C, and columns of X₀'s factor, each, on a larger model.
MAX_COLUMNS = 200
#: Entries of one dense array, such as B or C (2 GB).
MAX_DENSE_ENTRIES = 250_000_000
#: Rows of a symmetric matrix that is factored by a dense eigendecomposition.
MAX_EIGEN_SIZE = 5_000
#: Columns of the Krylov basis, unless the caller sets ``max_basis``.
MAX_BASIS = 800
#: Entries of the Krylov basis (4 GB), unless the caller sets ``max_basis``.
MAX_BASIS_ENTRIES = 500_000_000
#: Attempted steps of an adaptive run, unless the caller sets ``max_steps``.
MAX_ADAPTIVE_STEPS = 100_000
#: The largest ``n_steps`` or ``max_steps``.
MAX_STEPS = 10_000_000
