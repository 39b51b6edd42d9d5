"""Sweeps on threads, on processes and on a Dask cluster."""

import math
import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor

import dask
import distributed
import pytest
from distributed import Client, LocalCluster

from solver import Problem, benchmarks, parameter_sweep, work_precision
from solver.sweeps import work

SPAWN = multiprocessing.get_context("spawn")
PROBLEM = benchmarks.advection_diffusion(9, t_final=0.001)


def sweep(executor=None):
    methods = ["exprb43", "exprb2", "exprb3"]
    return work_precision(PROBLEM, methods, tolerances=1e-3, n_steps=[2, 3, 4], executor=executor)


def errors(points):
    return sorted((p.method, p.steps, p.error_final, p.error_at, p.error_max) for p in points)


def grids(executor=None):
    axes = {"n0": [3, 4], "t_final": 0.001}
    points = parameter_sweep("advection_diffusion", axes, rtol=1e-3, executor=executor)
    return sorted((point.N, point.error_final, point.error_max) for point in points)


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture(scope="module")
def serial():
    work, grid = errors(sweep()), grids()
    # Failed points share one NaN, and so would equal each other.
    assert len(work) == 7 and all(0 < error_max < math.inf for *_, error_max in work)
    assert len(grid) == 2 and all(0 < error_max < 1e-2 for *_, error_max in grid)
    return work, grid


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with (
        # How long the others may keep trying to reach a killed worker.
        dask.config.set({"distributed.comm.timeouts.connect": "8s"}),
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            scheduler_port=0,
            dashboard_address=None,
            # Without a dashboard, the scheduler would still serve HTTP on port 8787.
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            memory_limit=0,
            local_directory=tmp_path_factory.mktemp("dask"),
        ) as cluster,
        Client(cluster.scheduler_address, set_as_default=False, timeout=120) as client,
    ):
        yield client


@pytest.fixture
def sent(monkeypatch):
    """Each time that this process serialises the problem."""
    times = []
    reduce = work.WorkEvaluator.__reduce__

    def counted(evaluator):
        times.append(1)
        return reduce(evaluator)

    monkeypatch.setattr(work.WorkEvaluator, "__reduce__", counted)
    return times


def test_threads_give_the_serial_errors(serial):
    with ThreadPoolExecutor(2) as pool:
        assert (errors(sweep(pool)), grids(pool)) == serial


def test_processes_give_the_serial_errors(serial, sent):
    with ProcessPoolExecutor(2, SPAWN) as pool:
        assert (errors(sweep(pool)), grids(pool)) == serial
        with pytest.raises(ValueError, match="top level of a module"):
            parameter_sweep(lambda: PROBLEM, {}, executor=pool)
    assert len(sent) == 1


def test_a_broken_pool_gives_marked_points():
    with ProcessPoolExecutor(1, SPAWN, initializer=os._exit, initargs=(1,)) as pool:
        points = list(sweep(pool))
    assert len(points) == 7 and all("BrokenProcessPool" in point.message for point in points)


def test_closing_cancels_the_points_not_started():
    built, gate = [], threading.Event()

    def build(i):
        built.append(i)
        assert i == 0 or gate.wait(120)
        return Problem(0, 1, 1, 1.0)

    with ThreadPoolExecutor(1) as pool:
        points = parameter_sweep(build, {"i": range(20)}, executor=pool)
        assert next(points).success
        points.close()
        gate.set()
    assert built in ([0], [0, 1])


def test_dask_gives_the_serial_errors_and_is_sent_the_problem_once(client, serial, sent):
    assert (errors(sweep(client)), grids(client.get_executor())) == serial
    assert len(sent) == 1
    wait_for(lambda: not any(client.has_what().values()))


def test_a_dask_that_hides_the_executors_client_warns_and_works(client, serial, monkeypatch):
    class ClientExecutor(Executor):
        __module__ = "distributed.elsewhere"
        submit = client.get_executor().submit

    monkeypatch.delattr(distributed, "cfexecutor")
    with pytest.warns(UserWarning, match="Pass the Client itself") as heard:
        assert (errors(sweep(ClientExecutor())), grids(ClientExecutor())) == serial
    assert [warning.filename for warning in heard] == [__file__] * 2


def test_points_stream_back_and_a_killed_worker_loses_none(client, tmp_path):
    def build(c):
        held = tmp_path / "held"
        if c == 1 and not held.exists():
            held.write_text(f"{os.getpid()}\n")
            time.sleep(300)
        return Problem(0, 1, c, 1.0)

    points = parameter_sweep(build, {"c": [1, 2, 3, 4, 5, 6]}, executor=client)
    first = next(points)  # While one point is still held.
    held = tmp_path / "held"
    wait_for(lambda: held.exists() and held.read_text().endswith("\n"))
    os.kill(int(held.read_text()), signal.SIGKILL)
    found = {point.parameters["c"]: point.error_max for point in (first, *points)}
    again = parameter_sweep(build, {"c": [1, 2, 3, 4, 5, 6]})
    assert found == {point.parameters["c"]: point.error_max for point in again}


def test_a_worker_killed_within_a_work_precision_sweep_loses_no_point(client, serial):
    client.wait_for_workers(2, timeout=120)
    points = sweep(client)
    first = next(points)
    holder = next(worker for worker, keys in client.has_what().items() if "loads" in str(keys))
    os.kill(client.run(os.getpid, workers=[holder])[holder], signal.SIGKILL)
    assert errors([first, *points]) == serial[0]
