"""A factorisation gives its memory back, whichever threads make it and drop it."""

import gc
import os
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
from scipy.sparse.linalg import splu

from solver import Cache, benchmarks, solve
from solver.linalg import threads
from solver.linalg.sparse_lu import SparseLU

#: Its factors take about 12 MB.
MATRIX = benchmarks.advection_diffusion(150).A


def in_a_new_thread(function, *args):
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(function, *args).result()


def made_in_a_thread_that_ends():
    assert in_a_new_thread(SparseLU, MATRIX).solve(np.ones(MATRIX.shape[0])).any()


def dropped_in_another_thread():
    in_a_new_thread([SparseLU(MATRIX)].clear)


def beside_the_callers_own():
    theirs = splu(MATRIX.tocsc())
    assert SparseLU(MATRIX).solve(theirs.solve(np.ones(MATRIX.shape[0]))).any()


def poles_side_by_side():
    threads.cores = lambda: 2
    assert solve(benchmarks.advection_diffusion(120), rtol=1e-2).success


def a_cache_dropped_in_another_thread():
    caches = [Cache()]
    assert solve(benchmarks.advection_diffusion(120), rtol=1e-2, cache=caches[0]).success
    in_a_new_thread(caches.clear)


def growth(work):
    """Return the MB by which eight more repeats raise the least resident size."""
    sizes = []
    for _ in range(14):
        work()
        gc.collect()
        sizes.append(psutil.Process().memory_info().rss / 1e6)
    return min(sizes[-3:]) - min(sizes[3:6])


def growth_after_a_fork(work):
    inherited = in_a_new_thread(SparseLU, MATRIX)
    warnings.filterwarnings("ignore", ".*multi-threaded")  # BLAS has threads.
    if child := os.fork():
        sys.exit(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
    ones = np.ones(MATRIX.shape[0])
    np.testing.assert_allclose(inherited.solve(MATRIX @ ones), ones)
    del inherited
    return growth(work)


def output(code, config):
    """Run in a new process, where no memory that other tests freed can hide a leak."""
    command = [
        sys.executable,
        "-c",
        f"from {__name__} import *\n{code}",
    ]
    # Left to itself, glibc keeps freed arrays, which scatters the resident size by tens of MB.
    env = os.environ | {"MALLOC_MMAP_THRESHOLD_": "65536"}
    ended = subprocess.run(command, cwd=config.rootpath, env=env, capture_output=True, timeout=300)
    assert (ended.returncode, ended.stderr) == (0, b"")
    return float(ended.stdout)


@pytest.mark.parametrize(
    "call",
    [
        "growth(made_in_a_thread_that_ends)",
        "growth(dropped_in_another_thread)",
        "growth(beside_the_callers_own)",
        "growth(poles_side_by_side)",
        "growth(a_cache_dropped_in_another_thread)",
        *["growth_after_a_fork(dropped_in_another_thread)"] * hasattr(os, "fork"),
    ],
)
def test_memory_is_given_back(call, pytestconfig):
    assert output(f"print({call})", pytestconfig) < 30


def test_a_process_ends_cleanly_with_factorisations_alive_or_failed(pytestconfig):
    code = (
        "kept = SparseLU(MATRIX), in_a_new_thread(SparseLU, MATRIX)\n"
        "pytest.raises(ArithmeticError, SparseLU, np.ones((2, 2)))\n"
        "print(1)"
    )
    assert output(code, pytestconfig) == 1
