import csv
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path
from xml.etree import ElementTree

import pytest

from railber.harness.install import diagnose_gnu_radio
from support.plans import read_point, write_plan

QUICK = {"stop__bits": 200_000}
WITHOUT_GNU_RADIO = """
import sys
class Absent:
    def find_spec(self, name, *_):
        if name == "gnuradio":
            raise ModuleNotFoundError("No module named 'gnuradio'", name=name)
sys.meta_path.insert(0, Absent())
from railber.harness.cli.main import execute
code = execute(sys.argv[1:])
assert not {"numba", "matplotlib"} & set(sys.modules)
sys.exit(code)
"""


def files_in(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_a_run_writes_every_output_and_they_agree(railber):
    name = '=<b>"$x$ & [red]</b>'
    keys = {"sweep__link__distance": ["15 km", "20 km"], "sweep__channel__unmodelled_loss": [0, 4]}
    write_plan(name=name, scenario="ptc-urban", link__ebn0=None, channel__speed="150 mph", verdict__tolerance=2, **keys)
    outcome = railber("run", "plan.toml", "-o", "out")
    assert outcome.code == 1
    assert name in outcome.out

    results = json.loads(Path("out/results.json").read_text())
    assert results["format"] == 1
    assert results["points"][1]["settings"] == {"link.distance": 15000.0, "channel.unmodelled_loss": 4.0}
    assert [point["verdict"] for point in results["points"]] == ["pass", "fail", "pass", "fail"]
    table = list(csv.DictReader(Path("out/results.csv").read_text().splitlines()))
    assert [int(row["measured.errors"]) for row in table] == [
        point["measured"]["errors"] for point in results["points"]
    ]
    cases = ElementTree.parse("out/junit.xml").findall(".//testcase")
    assert [case.find("failure") is not None for case in cases] == [False, True, False, True]
    assert cases[0].get("classname") == name

    page = Path("out/report.html").read_text()
    assert page.index("FAIL") < page.index("What this can prove") < page.index("<img")
    assert name not in page
    assert page.count("<img") == page.count('src="data:') == 3 + 4 * 3
    Path("out/report.html").unlink()
    assert railber("report", "out").code == 0
    assert Path("out/report.html").read_text() == page

    predictions = json.loads(railber("predict", "plan.toml", "--json").out)["points"]
    assert predictions == [
        {key: point[key] for key in ("label", "settings", "predicted")} for point in results["points"]
    ]


@pytest.mark.parametrize(("keys", "code"), [(QUICK, 0), ({"link__ebn0": 9, "stop__bits": 10_000}, 3)])
def test_exit_codes_and_json_output(railber, keys, code):
    outcome = railber("run", write_plan(**keys), "--json")
    assert outcome.code == code
    assert outcome.out == Path("runs/plan/results.json").read_text()


@pytest.mark.parametrize(
    "arguments",
    [
        ["--set", "link.distanse=1 km"],
        ["--set", "link.frequency=220"],
        ["--set", "link.frequency=220 km"],
        ["--set", "link.ebn0=nan"],
        ["--set", "link.distance=-1 km"],
        ["--set", "link.ebn0"],
        ["--set", "link.ebn0=5"],
    ],
)
def test_bad_input_or_another_plan_leaves_earlier_results_alone(railber, arguments):
    railber("run", write_plan(stop__bits=1), "-o", "out", "-j", 1)
    before = files_in("out")
    outcome = railber("run", "plan.toml", "-o", "out", *arguments)
    assert (outcome.code, outcome.out, len(outcome.err.splitlines())) == (2, "", 1)
    assert files_in("out") == before


def test_running_again_keeps_the_earlier_results_and_comparing_finds_the_change(railber):
    write_plan(**QUICK, sweep__modem__modulation=["qpsk", "8qam"])
    for extra in ([], [], ["--replace", "--set", "channel.unmodelled_loss=1"]):
        railber("run", "plan.toml", "-o", "out", *extra)
    assert read_point("out/earlier-1") == read_point("out/earlier-2") != read_point("out")
    assert railber("report", "out/earlier-1", "out/earlier-2").out.count("same") == 2
    assert railber("report", "out/earlier-1", "out").out.count("worse") == 2


def test_an_interrupted_run_resumes_with_the_same_counts(railber):
    write_plan(stop__bits=600_000, sweep__seed=list(range(6)))
    process = subprocess.Popen(
        [sys.executable, "-m", "railber", "run", "plan.toml", "-o", "cut", "-j", "1"],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    journal = Path("cut/journal.jsonl")
    while process.poll() is None and not (journal.exists() and journal.read_bytes().count(b"\n") >= 2):
        time.sleep(0.01)
    os.kill(process.pid, signal.SIGSTOP)
    assert "another run is writing" in railber("run", "plan.toml", "-o", "cut").err
    os.kill(process.pid, signal.SIGINT)
    os.kill(process.pid, signal.SIGCONT)
    assert "Traceback" not in process.communicate()[1]
    assert process.returncode == 130

    assert railber("run", "plan.toml", "-o", "cut", "--set", "link.ebn0=5").code == 2
    journal.write_bytes(journal.read_bytes() + b'{"index": 5, "res')
    assert "Resuming" in railber("run", "plan.toml", "-o", "cut").err
    railber("run", "plan.toml", "-o", "whole")
    assert Path("cut/results.json").read_text() == Path("whole/results.json").read_text()


@pytest.mark.parametrize(
    ("text", "cause"), [('{"format": 2}', "upgrade"), ('{"format": 1', "cut off"), ('{"format": 1}', "damaged")]
)
def test_a_damaged_run_folder_is_refused(railber, text, cause):
    Path("results.json").write_text(text)
    outcome = railber("report", ".")
    assert outcome.code == 2
    assert cause in outcome.err


def test_a_printed_example_is_the_plan_of_that_name(railber):
    assert {"ptc-220", "diversity-and-coding"} <= set(railber("examples").out.split())
    Path("mine.toml").write_text(railber("examples", "ptc-220").out)
    assert railber("predict", "mine.toml").out == railber("predict", "ptc-220").out
    assert railber("examples", "nope").code == railber("predict", "nope").code == 2


def test_without_gnu_radio_predict_works_and_run_says_what_to_install(tmp_path):
    def attempt(command):
        arguments = [sys.executable, "-c", WITHOUT_GNU_RADIO, command, "ptc-220"]
        return subprocess.run(arguments, capture_output=True, text=True, cwd=tmp_path, check=False)

    assert attempt("predict").returncode == 0
    refused = attempt("run")
    assert refused.returncode == 4
    assert "apt install gnuradio" in refused.stderr


def test_doctor(railber):
    outcome = railber("doctor")
    assert outcome.code == 0
    assert "agree with theory" in outcome.out
    assert "NumPy mismatch" in diagnose_gnu_radio("ImportError: numpy.core.multiarray failed to import")


def test_a_name_that_the_locale_cannot_show_is_escaped():
    command = [sys.executable, "-m", "railber", "predict", "ptc-220", "--set", 'name="Z\\u00fcrich"']
    done = subprocess.run(command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "ascii"}, check=False)
    assert (done.returncode, done.stdout.splitlines()[0]) == (0, rb"Z\xfcrich")
