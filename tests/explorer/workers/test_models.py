"""What the page says of a model that a visitor has given."""

import io

import numpy as np
import pytest
import scipy.io
from scipy import sparse

import solver
from explorer.workers.models import read_files


@pytest.mark.parametrize("rank", [2, 625])
def test_a_large_model_without_C_says_what_its_outputs_are(rank):
    heat, file = solver.benchmarks.advection_diffusion(25), io.BytesIO()
    Q = sparse.diags_array(3.0 * (np.arange(625) < rank), format="csc")
    scipy.io.savemat(file, {"A": heat.A.tocsc(), "B": heat.B, "Q": Q, "R": 1.0})
    (model,) = read_files({"heat.mat": file.getvalue()}, {})
    notes, C = " ".join(model.notes), model.problem.C
    assert "|y|² = xᵀQx, or y = Bᵀx" in notes and "every state counts" not in notes
    np.testing.assert_allclose(C.T @ C, Q.toarray() if rank == 2 else heat.B @ heat.B.T, atol=1e-12)
