"""The worker processes, through `Jobs`."""

import re
import subprocess
import sys
import time

import psutil
import pytest

from explorer.state.jobs import Jobs
from explorer.workers.pool import pool_size
from explorer.workers.sharing import SharingPool
from tests.explorer.workers import sample_jobs


@pytest.fixture
def jobs():
    pool = SharingPool(1)
    yield Jobs(pool)
    pool.close()


def collect(items):
    return lambda news: items.extend(news.items)


def finish(jobs, function, *args):
    items = []
    job = jobs.submit(collect(items), function, *args)
    jobs.wait(60)
    return items, job.error


def started(jobs, function):
    items = []
    job = jobs.submit(collect(items), function)
    deadline = time.monotonic() + 60
    while not items:
        assert time.monotonic() < deadline
        time.sleep(0.01)
        jobs.drain()
    return job, items[0]


def test_items_arrive_complete_and_in_order(jobs):
    assert finish(jobs, sample_jobs.count, 3000) == (list(range(3000)), None)


def test_a_failure_is_a_sentence_and_the_worker_goes_on(jobs):
    before = finish(jobs, sample_jobs.pid)
    assert finish(jobs, sample_jobs.fail, ValueError("B is bad.")) == (["before"], "B is bad.")
    assert "out of memory" in finish(jobs, sample_jobs.fail, MemoryError())[1]
    assert "local object" in finish(jobs, lambda: ())[1]
    assert finish(jobs, sample_jobs.pid) == before


def test_a_dead_worker_is_reported_and_replaced(jobs):
    assert "ended unexpectedly" in finish(jobs, sample_jobs.die)[1]
    assert finish(jobs, sample_jobs.count, 2) == ([0, 1], None)


def test_a_job_that_ignores_stop_is_killed(jobs):
    job, pid = started(jobs, sample_jobs.ignore_stop)
    jobs.stop(job)
    jobs.wait(60)
    assert job.stopped and job.error is None
    assert not psutil.pid_exists(pid)
    assert finish(jobs, sample_jobs.count, 1) == ([0], None)


def test_a_stopped_job_sends_its_last_items_and_a_cancelled_one_does_not(jobs):
    for end, expected in (jobs.cancel, []), (jobs.stop, ["last"]):
        job, _ = started(jobs, sample_jobs.have_the_last_word)
        end(job)
        assert job.ended.wait(60)
        assert list(job.items) == expected


def test_jobs_beyond_the_bound_wait_in_order_and_are_told_their_place(jobs):
    first, _ = started(jobs, sample_jobs.cooperate)
    heard = []
    for name in "ab":
        jobs.submit(lambda news, name=name: heard.append((name, news)), sample_jobs.pid)

    def places(wanted):
        return [re.findall(r"\d+", news.waiting) for name, news in heard if name == wanted]

    jobs.drain()
    assert (places("a"), places("b")) == ([["1"]], [["2"]])
    jobs.stop(first)
    jobs.wait(60)
    assert first.stopped and places("b")[-1] == []
    assert [name for name, news in heard if news.items] == ["a", "b"]


def test_a_killed_server_leaves_no_worker_computing():
    code = (
        "from explorer.workers.pool import Job, Pool\n"
        "from tests.explorer.workers.sample_jobs import ignore_stop\n"
        "import time\n"
        "Pool(1).submit(job := Job(ignore_stop, ()))\n"
        "while not job.items: time.sleep(0.01)\n"
        "print(job.items[0], flush=True)\n"
        "time.sleep(600)"
    )
    root = sample_jobs.__file__.removesuffix("tests/explorer/workers/sample_jobs.py")
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, cwd=root) as server:
        worker = psutil.Process(int(server.stdout.readline()))
        server.kill()
    deadline = time.monotonic() + 60
    while worker.is_running() and worker.status() != psutil.STATUS_ZOMBIE:
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_workers_and_the_command_line_start_without_panel():
    code = "import sys, explorer.workers.tasks, explorer.cli; sys.exit('panel' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("text", ["0", "-2", "many", "1.5"])
def test_a_bad_number_of_workers_is_refused(monkeypatch, text):
    monkeypatch.setenv("RICCATI_EXPLORER_WORKERS", text)
    with pytest.raises(ValueError, match="RICCATI_EXPLORER_WORKERS"):
        pool_size()
