"""Nested dissection, and factorisations that cannot fit."""

import sys
from unittest.mock import Mock

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import splu

from solver import benchmarks, solve, steady_state
from solver.linalg import capacity, ordering, sparse_lu
from solver.linalg.sparse_lu import SparseLU


@pytest.fixture
def orderings(monkeypatch):
    """Let a grid of 12³ count as large, and list the calls of METIS."""
    pymetis = pytest.importorskip("pymetis")
    dissect = Mock(wraps=pymetis.nested_dissection)
    monkeypatch.setattr(ordering, "_SMALL", 0)
    monkeypatch.setattr(ordering, "_WORK_RATIO", 100)
    monkeypatch.setattr(ordering, "_latest", {})
    monkeypatch.setattr(pymetis, "nested_dissection", dissect)
    return dissect.call_args_list


@pytest.mark.parametrize("seed", range(12))
def test_the_fill_is_that_of_an_elimination(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(1, 60)
    graph = np.triu(rng.random((n, n)) < 0.1 * rng.random(), 1)
    graph |= graph.T
    filled = graph.copy()
    for j in range(n):
        later = j + 1 + np.flatnonzero(filled[j + 1 :, j])
        filled[np.ix_(later, later)] = True
    assert ordering.cholesky_entries(sparse.csr_array(graph)) == np.tril(filled, -1).sum() + n


def test_three_dimensions_are_dissected_and_two_are_not():
    pytest.importorskip("pymetis")
    assert ordering.dissection(benchmarks.convection_3d(27).A.tocsc()) is not None
    assert ordering.dissection(benchmarks.advection_diffusion(150).A.tocsc()) is None


def test_without_pymetis_three_dimensions_are_still_solved(monkeypatch):
    monkeypatch.setitem(sys.modules, "pymetis", None)
    A = benchmarks.convection_3d(22).A.tocsc()
    monkeypatch.setattr(ordering, "_WORK_RATIO", 0)
    x = np.ones(A.shape[0])
    np.testing.assert_allclose(SparseLU(A).solve(A @ x), x)


@pytest.mark.parametrize("shift", [50.0, 50 + 20j])
@pytest.mark.parametrize("transpose", [False, True])
@pytest.mark.parametrize("columns", [(), (3,)])
def test_a_dissected_matrix_is_solved(orderings, shift, transpose, columns):
    A = benchmarks.convection_3d(12).A
    M = shift * sparse.eye_array(A.shape[0]) - A
    x = np.random.default_rng(0).standard_normal((A.shape[0], *columns))
    b = (M.T if transpose else M) @ x
    assert SparseLU(M).solve(b, transpose=transpose) == pytest.approx(x, abs=1e-11)
    assert orderings


def test_one_ordering_serves_all_poles_and_changes_no_result(orderings, monkeypatch):
    problem = benchmarks.convection_3d(12, t_final=10)
    dissected = solve(problem)
    assert len(orderings) == 1
    monkeypatch.setattr(ordering, "find_spec", lambda name: None)
    assert solve(problem).error(dissected, 10) < 1e-8


def test_a_factorisation_beyond_the_memory_is_refused_before_it_starts(orderings, monkeypatch):
    monkeypatch.setattr(capacity, "total_memory", lambda: 1e6)
    monkeypatch.setattr(sparse_lu, "splu", None)
    problem = benchmarks.convection_3d(12)
    sol = solve(problem)
    assert sol.status == "failed"
    assert "1,728 rows" in sol.message and "GB are left" in sol.message
    with pytest.raises(MemoryError, match="coarser model"):
        steady_state(problem)
    assert not capacity._under_way


def test_factorisations_side_by_side_share_the_memory(monkeypatch):
    monkeypatch.setattr(capacity, "total_memory", lambda: 50e9)
    M = sparse.eye_array(3, format="csc")
    first, second, later = (capacity.room_for(M, 1_500_000_000) for _ in range(3))
    with first, pytest.raises(MemoryError, match="needs 30 GB"), second:
        pass
    with later:
        assert capacity._under_way == [30e9]


@pytest.mark.parametrize("problem", [benchmarks.convection_3d, benchmarks.advection_diffusion])
def test_a_factorisation_beyond_32_bits_is_refused(orderings, monkeypatch, problem):
    monkeypatch.setattr(capacity, "_MAX_ENTRIES", 10_000)
    assert "32-bit indices" in solve(problem(12)).message


@pytest.mark.parametrize(
    "error", [MemoryError(), RuntimeError("SUPERLU_MALLOC fails"), SystemError("invalid arguments")]
)
def test_superlu_running_out_of_memory_is_told(monkeypatch, error):
    def splu(*_, **__):
        raise error

    monkeypatch.setattr(sparse_lu, "splu", splu)
    assert "144 rows and 672 entries ran out" in solve(benchmarks.advection_diffusion(12)).message


def test_a_weak_diagonal_does_not_fill_the_factors():
    A = benchmarks.advection_diffusion(40).A.tolil()
    A.setdiag(1e-6 * A.diagonal())
    A = A.tocsc()
    lu = SparseLU(A)
    assert lu._lu._box[0].nnz <= splu(A).nnz


@pytest.mark.parametrize("name", ["memory.max", "memory/memory.limit_in_bytes"])
def test_a_containers_limit_counts_under_either_cgroup(monkeypatch, tmp_path, name):
    monkeypatch.setattr(capacity, "_CGROUP", tmp_path)
    (tmp_path / "memory").mkdir()
    (tmp_path / name).write_text("1000\n", encoding="ascii")
    assert capacity.total_memory() == 1000 + capacity.psutil.swap_memory().total
