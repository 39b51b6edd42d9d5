"""The caller's BLAS thread limits come back, in whatever order threads enter and leave."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from threadpoolctl import ThreadpoolController, threadpool_limits

from solver.linalg import threads


def counts():
    blas = threads.ThreadpoolController().select(user_api="blas")
    return {pool.num_threads for pool in blas.lib_controllers}


def overlap(first, second):
    """Enter in both threads, leave in the same order, and return the limits seen on the way."""
    stays = threads.one_blas_thread(), threads.one_blas_thread()
    for thread, stay in zip((first, second), stays, strict=True):
        thread.submit(stay.__enter__).result()
    first.submit(stays[0].__exit__, None, None, None).result()
    during = second.submit(counts).result()
    second.submit(stays[1].__exit__, None, None, None).result()
    return during, first.submit(counts).result(), second.submit(counts).result()


@pytest.fixture
def two_threads():
    with threadpool_limits(2), ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
        if counts() != {2}:
            pytest.skip("needs a BLAS with threads")
        yield first, second


def test_the_last_thread_to_leave_restores_the_limit(two_threads):
    with threads.one_blas_thread():  # A solve in the thread that set the limit changes nothing.
        pass
    assert overlap(*two_threads) == ({1}, {2}, {2})


class PerThreadBlas(threading.local):
    """Has a limit for each thread, as MKL does."""

    user_api, internal_api, prefix, filepath = "blas", "mkl", "libmkl_rt", "libmkl_rt.so"
    num_threads = 4

    def set_num_threads(self, count):
        self.num_threads = count

    def info(self, **_):
        return {"user_api": self.user_api, "num_threads": self.num_threads}


@pytest.fixture
def per_thread_blas(monkeypatch):
    controller = ThreadpoolController()
    controller.lib_controllers = [PerThreadBlas()]
    monkeypatch.setattr(threads, "ThreadpoolController", lambda: controller)
    monkeypatch.setattr(threads, "cores", lambda: 2)
    threads._pools.cache_clear()
    yield
    threads._pools.cache_clear()


def test_limits_that_hold_for_one_thread_are_set_and_restored_in_each(two_threads, per_thread_blas):
    assert overlap(*two_threads) == ({1}, {4}, {4})


def test_our_own_threads_are_limited_too(per_thread_blas):
    both = threading.Barrier(2, timeout=10)

    def limits(_):
        both.wait()
        return counts()

    with threads.one_blas_thread():
        assert threads.in_parallel(limits, range(2)) == [{1}, {1}]


@pytest.mark.parametrize("cores", [2, 4])
def test_every_item_is_worked_once_and_the_results_keep_their_order(monkeypatch, cores):
    monkeypatch.setattr(threads, "cores", lambda: cores)
    worked = []
    results = threads.in_parallel(lambda n: worked.append(n) or sum(range(100 * n)), range(99))
    assert results == [sum(range(100 * n)) for n in range(99)]
    assert sorted(worked) == list(range(99))
