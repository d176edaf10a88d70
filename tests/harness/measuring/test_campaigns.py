"""However a run is shared out or cut short, its counts are the same."""

import json
import random
import resource
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

from railber.errors import FaultError
from railber.harness.cli.main import execute
from railber.harness.media.simulation import cluster
from support.plans import rayleigh, write_plan

PLAN = rayleigh(131) | {"link__ebn0": 15, "stop__precision": 0.015, "sweep__modem__modulation": ["qpsk", "dqpsk"]}
RUN = [sys.executable, "-m", "railber", "run", "plan.toml", "-o", "out"]


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    assert execute(["run", str(write_plan(folder / "plan.toml", **PLAN)), "-o", str(folder), "--jobs", "1"]) == 0
    return outputs(folder)


def outputs(folder):
    return [Path(folder, name).read_text() for name in ("results.json", "figures.json")]


def journal_lines():
    journal = Path("out/journal.jsonl")
    return journal.read_bytes().count(b"\n") if journal.exists() else 0


def wait_for_lines(process, count):
    while process.poll() is None and journal_lines() < count:
        time.sleep(0.01)


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


@pytest.fixture
def dask(tmp_path):
    """Starts `dask scheduler` or `dask worker` on the loopback address, and kills it after the test."""
    with ExitStack() as stack:

        def start(*arguments, has_railber=True):
            hide = "import sys; sys.modules['railber'] = None; from dask.__main__ import main; main()"
            program = ["-m", "dask"] if has_railber else ["-c", hide]
            options = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
            process = subprocess.Popen(
                [sys.executable, *program, *arguments, *options], cwd=tmp_path, stderr=subprocess.DEVNULL
            )
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        yield start


def test_killed_runs_carry_on_to_the_same_counts(railber, expected, request):
    write_plan(**PLAN)
    moments = random.Random(1)
    for _ in range(20 if request.config.getoption("--long") else 3):
        process = subprocess.Popen([*RUN, "--jobs", moments.choice("12")], stdout=subprocess.DEVNULL)
        wait_for_lines(process, journal_lines() + moments.randint(0, 2))
        time.sleep(0.2 * moments.random())
        process.kill()
        assert process.wait() == -signal.SIGKILL
    assert any("sums" in json.loads(line) for line in Path("out/journal.jsonl").read_text().splitlines()[:-1])
    assert railber("run", "plan.toml", "-o", "out", "--jobs", 2).code == 0
    assert outputs("out") == expected


def test_a_full_disk_is_a_fault_and_the_run_carries_on_afterwards(railber, expected):
    write_plan(**PLAN)
    process = subprocess.Popen([*RUN, "--jobs", "2"], stderr=subprocess.PIPE, text=True)
    wait_for_lines(process, 3)
    room = Path("out/journal.jsonl").stat().st_size + 300
    resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (room, room))
    message = process.communicate()[1]
    assert (process.returncode, len(message.splitlines())) == (4, 1)
    assert "Resuming" in railber("run", "plan.toml", "-o", "out", "--jobs", 2).err
    assert outputs("out") == expected


def test_a_cluster_that_loses_a_worker(railber, expected, dask, monkeypatch):
    address = free_address()
    scheduler = dask("scheduler", "--port", address.rpartition(":")[2])
    workers = [dask("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
    write_plan(**PLAN)
    monkeypatch.setenv("DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT", "120s")
    process = subprocess.Popen([*RUN, "--scheduler", address], stdout=subprocess.DEVNULL)
    wait_for_lines(process, 5)
    assert process.poll() is None
    workers[0].kill()
    assert process.wait() == 0
    assert outputs("out") == expected

    theirs = cluster.versions_that_matter()
    with monkeypatch.context() as patch:
        patch.setitem(theirs, "railber", "0.0.1")
        mismatch = railber("run", "plan.toml", "-o", "other", "--scheduler", address)
    assert mismatch.code == 4
    assert "this machine has 0.0.1" in mismatch.err

    monkeypatch.setenv("DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT", "5s")
    process = subprocess.Popen([*RUN, "--scheduler", address], stderr=subprocess.PIPE, text=True)
    wait_for_lines(process, 2)
    scheduler.kill()
    assert "lost the scheduler" in process.communicate()[1]
    assert process.returncode == 4


@pytest.mark.parametrize("lacking", ["scheduler", "worker"])
def test_a_cluster_without_railber_is_a_clear_error(lacking, railber, dask, monkeypatch):
    address = free_address()
    dask("scheduler", "--port", address.rpartition(":")[2], has_railber=lacking != "scheduler")
    dask("worker", address, "--nthreads", "1", "--no-nanny", has_railber=lacking != "worker")
    monkeypatch.setenv("DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT", "120s")
    outcome = railber("run", write_plan(), "--scheduler", address)
    assert outcome.code == 4
    assert all(words in outcome.err.splitlines()[-1] for words in (lacking, "cannot load railber", "install railber"))


def test_a_worker_without_railber_that_joins_later_is_a_clear_error(dask, monkeypatch):
    address = free_address()
    dask("scheduler", "--port", address.rpartition(":")[2])
    first = dask("worker", address, "--nthreads", "1", "--no-nanny")
    monkeypatch.setenv("DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT", "120s")
    with (
        pytest.raises(FaultError, match=r"worker cannot load railber.*install railber"),
        cluster.cluster(address, print) as workers,
    ):
        assert workers.submit(abs, -1).result(120) == 1
        first.kill()
        dask("worker", address, "--nthreads", "1", "--no-nanny", has_railber=False)
        workers.submit(abs, -1).result(60)


def test_no_scheduler_is_a_clear_error(railber, monkeypatch):
    monkeypatch.setenv("DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT", "1s")
    outcome = railber("run", write_plan(), "--scheduler", free_address())
    assert (outcome.code, len(outcome.err.splitlines())) == (4, 1)
    assert "no Dask scheduler answers" in outcome.err
    assert railber("run", "plan.toml", "--scheduler", "127.0.0.1").code == 2
