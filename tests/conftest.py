import json
import os
import re
import sys
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import pytest

from support.desk import Desk
from support.twins import serve

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

LONG_TIMEOUT_S = 4 * 3600
QUICK = re.compile(
    r"tests/(models|hardware|flowgraphs/(dsp|counting|channel)|harness/(plan|inputs))/"
    r"|test_(project|docstrings|every_modem|judging|bit_energy|stream_commands|blocks|safety|drivers|shared_suite)\.py"
    r"|test_(channels|handover|reuse|validate)\.py|frames_alone"
)


def pytest_addoption(parser):
    parser.addoption("--long", action="store_true", help="also run the long statistical checks")
    parser.addoption("--quick", action="store_true", help="run only the quick tests, which touch every layer")


def pytest_collection_modifyitems(config, items):
    if config.getoption("--long"):
        for item in items:
            item.add_marker(pytest.mark.timeout(LONG_TIMEOUT_S))
    if config.getoption("--quick"):
        quick = {item for item in items if QUICK.search(item.nodeid)}
        config.hook.pytest_deselected(items=[item for item in items if item not in quick])
        items[:] = [item for item in items if item in quick]


def pytest_configure(config):
    if config.option.markexpr == "bench" and not os.environ.get("RAILBER_BENCH"):
        raise pytest.UsageError("set RAILBER_BENCH to a plan whose [radio] table describes your cabled bench")
    if config.option.markexpr == "bench" and getattr(config.option, "numprocesses", None):
        raise pytest.UsageError("a radio serves one test at a time; add --numprocesses 0")


@pytest.fixture
def outside_data():
    """Other people's files, which may not be kept in this project."""
    folder = os.environ.get("RAILBER_OUTSIDE_DATA")
    if not folder:
        pytest.skip("RAILBER_OUTSIDE_DATA is not set")
    return Path(folder).resolve()


@dataclass
class Outcome:
    code: int
    out: str
    err: str


@pytest.fixture
def railber(tmp_path, monkeypatch, capfd):
    """Runs the command line in this process, in an empty folder."""
    from railber.harness.cli.main import execute

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capfd.readouterr()
        code = execute([str(argument) for argument in arguments])
        out, err = capfd.readouterr()
        # Which test is the first to need a kernel depends on the order of the tests.
        return Outcome(code, out, re.sub(r"(?m)^Compiling .*\n", "", err))

    return run


@pytest.fixture
def unrendered(monkeypatch):
    """Plots are drawn but not laid out, which takes a second a report. For tests that look only at the numbers."""
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)


@pytest.fixture(scope="session")
def desk(tmp_path_factory):
    """With the blocks installed and every example compiled."""
    desk = Desk(tmp_path_factory.mktemp("desk") / "zoë's home #1")
    desk.home.mkdir()
    done = desk.run(sys.executable, "-m", "railber", "companion", "-o", desk.flowgraphs, folder=desk.home)
    assert done.returncode == 0, done.stderr
    done = desk.run("grcc", *sorted(desk.flowgraphs.glob("*.grc")))
    assert done.returncode == 0, done.stdout + done.stderr
    return desk


@pytest.fixture
def write(railber):
    """Writes a file in the folder that commands run in."""

    def write_file(name, text):
        Path(name).write_text(text, encoding="utf-8")
        return name

    return write_file


@pytest.fixture
def answer(railber):
    """A command's JSON, which must be strict."""

    def ask(*arguments, code=0):
        outcome = railber(*arguments, "--json")
        assert outcome.code == code, outcome.err
        document = json.loads(outcome.out, parse_constant=pytest.fail)
        assert document["format"] == 1
        return document

    return ask


@pytest.fixture
def refusal(railber):
    """The message with which a command refuses bad input."""

    def ask(*arguments):
        outcome = railber(*arguments)
        assert (outcome.code, outcome.out) == (2, ""), outcome.err
        return outcome.err

    return ask


@pytest.fixture
def new_twin(tmp_path_factory):
    with ExitStack() as stack:
        yield lambda *options, **more: stack.enter_context(serve(tmp_path_factory.mktemp("twin"), *options, **more))


@pytest.fixture(scope="session")
def twin_of(tmp_path_factory):
    """One sound twin of each kind, for tests to share."""
    twins = {}
    with ExitStack() as stack:

        def shared(kind):
            if kind not in twins:
                twins[kind] = stack.enter_context(serve(tmp_path_factory.mktemp("twin"), kind))
            return twins[kind]

        yield shared
