"""Nested dissection by METIS, for the factorisations that repay it, and the fill it leaves."""

import threading
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from solver.linalg.lru import LRUCache, digest

#: Below this order, no factorisation takes long enough.
_SMALL = 10_000
#: The LU's work grows like the cube of the bandwidth, and the ordering's like the entries. The
#: ordering pays above this ratio of the two: it is 1,300 on a grid of 27³, and 200 on 1,000².
_WORK_RATIO = 1_000
#: From this order on it is used anyway, since the fill must be known in advance: in two dimensions
#: the factors then take 2 GB.
_HUGE = 2_000_000
#: How unequal a separator's two sides may be, in thousandths. METIS's own 200 leaves 6% to 16% more
#: fill on grids of 27³ to 50³.
_IMBALANCE = 500


class Ordering(NamedTuple):
    """A symmetric permutation, and the entries of L, and as many of U, if no rows are swapped."""

    order: Any
    fill: int


_lock = threading.RLock()
#: The latest pattern's digest and result. All shifts of one pencil share them.
_latest: dict[bytes, Ordering | None] = {}
_ratios = LRUCache[float](2)


def dissection(matrix: sparse.csc_array) -> Ordering | None:
    """Return the ordering, or None where SuperLU's own is as good."""
    # pymetis is not installed where it would have to be compiled.
    if matrix.shape[0] < _SMALL or find_spec("pymetis") is None:
        return None
    key = digest(matrix.indptr, matrix.indices)
    with _lock:
        if key not in _latest:
            _latest.clear()
            _latest[key] = _dissect(matrix)
        return _latest[key]


def _dissect(matrix: sparse.csc_array) -> Ordering | None:
    if matrix.shape[0] < _HUGE and _work_ratio(matrix) < _WORK_RATIO:
        return None
    graph = _graph(matrix)
    from pymetis import CSRAdjacency, Options, nested_dissection

    adjacency = CSRAdjacency(graph.indptr, graph.indices)
    order = np.asarray(nested_dissection(adjacency, options=Options(ufactor=_IMBALANCE))[0])
    return Ordering(order, cholesky_entries(graph[order][:, order]))


def factorisation_work(matrix: sparse.csr_array) -> float:
    """Estimate an LU's time in iterations of BiCGStab, or return 0 where it is surely short."""
    N = matrix.shape[0]
    if N < _SMALL:
        return 0.0
    # A state that is coupled to very many widens the band, but adds little fill.
    has_hub = max(np.diff(matrix.indptr).max(), np.bincount(matrix.indices).max()) > N**0.5
    return 0.0 if has_hub else _work_ratio(matrix)


def _work_ratio(matrix: sparse.csr_array | sparse.csc_array) -> float:
    """Return the cube of the bandwidth over the entries."""
    with _lock:
        key = digest(matrix.indptr, matrix.indices)
        return _ratios.get(key, lambda: _bandwidth(_graph(matrix)) ** 3 / matrix.nnz)


def _graph(matrix: sparse.csr_array | sparse.csc_array) -> sparse.csr_array:
    N = matrix.shape[0]
    pattern = sparse.csr_array((np.ones(matrix.nnz, bool), matrix.indices, matrix.indptr), (N, N))
    return (pattern + pattern.T) > sparse.eye_array(N, dtype=bool)


def _bandwidth(graph: sparse.csr_array) -> int:
    position = np.argsort(csgraph.reverse_cuthill_mckee(graph, symmetric_mode=True))
    rows, columns = graph.nonzero()
    return int(abs(position[rows] - position[columns]).max(initial=0))


def cholesky_entries(graph: sparse.csr_array) -> int:
    """Count the entries of the Cholesky factor of a symmetric pattern, without forming it.

    Row i of the factor is the union of the paths in the elimination tree from i's earlier
    neighbours up to i. In postorder, each path ends where it meets the next.
    """
    N = graph.shape[0]
    lower = sparse.tril(graph, -1, format="csr")
    parent = _elimination_tree(lower)
    tree = sparse.csr_array((np.ones(N), (parent, np.arange(N))), (N + 1, N + 1))
    postorder = csgraph.depth_first_order(tree, N, return_predecessors=False)[:0:-1]
    depth = csgraph.dijkstra(tree, indices=N)[postorder].astype(np.int32)
    rows = (lower + sparse.eye_array(N, dtype=bool))[postorder][:, postorder].sorted_indices()
    lengths = depth[rows.indices] - np.minimum.reduceat(depth, rows.indices) + 1
    lengths[rows.indptr[1:] - 1] = 1  # The diagonal.
    return int(lengths.sum(dtype=np.int64))


def _elimination_tree(lower: sparse.csr_array) -> list[int]:
    """Return each node's parent. That of a root is N."""
    N = lower.shape[0]
    parent = [N] * N
    ancestor = [N] * N
    rows, columns = lower.nonzero()
    for i, j in zip(rows.tolist(), columns.tolist(), strict=True):
        while j < i:
            above, ancestor[j] = ancestor[j], i
            if above == N:
                parent[j] = i
            j = above
    return parent
