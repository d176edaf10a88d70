import os
import re
import subprocess
import sys
from dataclasses import FrozenInstanceError
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure

import railber
from railber.testing import plan_tests
from support.plans import write_plan

DOCS = (Path(__file__).parents[2] / "docs" / "api.md").read_text()
SMALL = {"stop.bits": 50_000, "sweep.link.ebn0": [2, 4]}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def examples(language):
    return re.findall(rf"```{language}\n(.*?)```", DOCS, re.DOTALL)


def shell(*command):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return subprocess.run(command, env=os.environ | {"PATH": path}, capture_output=True, text=True)


def failures(junit):
    return {
        case.get("name"): next((failure.get("message") for failure in case.iter("failure")), None)
        for case in ElementTree.parse(junit).iter("testcase")
    }


def test_the_docs_list_just_the_public_names():
    assert sorted(re.findall(r"^\| `(?!blocks)(\w+)", DOCS, re.MULTILINE)) == sorted(railber.__all__)
    assert [getattr(railber, name).__name__ for name in railber.__all__] == railber.__all__
    assert set(railber.__all__) <= set(dir(railber))
    assert not hasattr(railber, "simulate")


def test_the_examples_in_the_docs_run(capfd):
    names = {}
    for example in examples("python")[:-1]:
        exec(example, names)
    assert "distance 20 km: BER" in capfd.readouterr().out
    assert all(axes.has_data() for axes in names["figure"].axes)
    assert Path("urban.png").is_file()


def test_the_pytest_example_gives_a_test_for_each_point():
    Path("test_links.py").write_text(examples("python")[-1])
    assert shell("pytest", "--junit-xml=out.xml", "-k", "20 or hidden").returncode == 1
    found = failures("out.xml")
    assert "Measured SNR is" in found.pop("test_hidden_loss[unmodelled_loss 4 dB]")
    assert found == {"test_urban[distance 20 km]": None, "test_hidden_loss[unmodelled_loss 0 dB]": None}


def test_the_ci_recipe_fails_with_a_reason_and_a_comparison():
    railber.run(write_plan("link.toml", stop__bits=100_000), "baseline", jobs=1)
    write_plan("link.toml", stop__bits=100_000, channel__unmodelled_loss=3)
    Path("check-links.sh").write_text(examples("sh")[0])
    assert shell("sh", "check-links.sh").returncode == 1
    (reason,) = failures(re.search(r"junit: (\S+)", examples("yaml")[0])[1]).values()
    assert reason == railber.load_results("ber").points[0].reason
    assert Path("ber/comparison.html").is_file()


WITHOUT_GNU_RADIO = """
import sys
class Absent:
    def find_spec(self, name, *rest):
        if name == "gnuradio":
            raise ModuleNotFoundError(name=name)
sys.meta_path.insert(0, Absent())
import railber
assert not {"numpy", "pydantic"} & set(sys.modules)
assert railber.predict("ptc-urban").points[0].predicted.ber > 0
assert not {"numba", "matplotlib"} & set(sys.modules)
railber.run("ptc-urban")
"""


def test_importing_is_light_and_only_run_needs_gnu_radio():
    assert "FaultError: measuring needs GNU Radio" in shell(sys.executable, "-c", WITHOUT_GNU_RADIO).stderr


def test_run_is_silent_and_keeps_nothing_unless_asked(capfd):
    plan = railber.load_plan(Path(write_plan()), SMALL)
    results = railber.run(plan, jobs=1)
    assert capfd.readouterr() == ("", "")
    assert [path.name for path in Path().iterdir()] == ["plan.toml"]
    assert [point.predicted for point in results.points] == [point.predicted for point in railber.predict(plan).points]
    assert railber.run(plan, "kept", jobs=2) == results
    with pytest.raises(FrozenInstanceError):
        results.points[0].measured.ber = 0

    other = railber.load_plan("plan.toml", {"stop.bits": 20_000})
    with pytest.raises(railber.InputError, match="another plan"):
        railber.run(other, "kept")
    railber.run(other, "kept", jobs=1, replace=True)
    assert railber.load_results("kept/earlier-1") == results


@pytest.mark.parametrize(
    ("given", "texts"),
    [
        ({"link.ebn0": np.float32(2.5), "seed": np.int64(3)}, ["link.ebn0=2.5", "seed=3"]),
        ({"link": {"ebn0": "3 dB"}, "channel.noise": False}, ["link.ebn0=3 dB", "channel.noise=false"]),
        ({"sweep": {"link.ebn0": np.arange(2), "seed": range(2)}}, ["sweep.link.ebn0=[0,1]", "sweep.seed=[0,1]"]),
        ({"sweep.link.ebn0": {"from": 0, "to": 4, "step": 2}}, ["sweep.link.ebn0={from=0,to=4,step=2}"]),
        ({"interferer": [{"kind": "tone", "ratio": 9}]}, ["interferer.0.kind=tone", "interferer.0.ratio=9"]),
        ({"name": 'the "Süd" line \\ 2'}, ["name='the \"Süd\" line \\ 2'"]),
        ({"frame.payload_bits": "0110" * 8}, ["frame.payload_bits=" + "0110" * 8]),
        ("link.ebn0=1", ["link.ebn0=1"]),
    ],
)
def test_overrides_in_any_form_match_those_of_the_command_line(given, texts):
    plan = write_plan()
    assert railber.load_plan(plan, given).tables == railber.load_plan(plan, texts).tables
    assert railber.load_plan(plan, given).tables != railber.load_plan(plan).tables


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: railber.load_plan("ptc-urban", {"link.distance": 20}), "link.distance"),
        (lambda: railber.load_plan("ptc-urban", {"link.distance": None}), "cannot hold None"),
        (lambda: railber.load_plan("ptc-urban", {"link.ebn0": float("nan")}), "link.ebn0"),
        (lambda: railber.load_plan("ptc-urban", [("seed", 2)]), "must be a dictionary"),
        (lambda: railber.predict(["link"]), "not a list"),
        (lambda: railber.run("ptc-urban", jobs=0), "jobs"),
        (lambda: railber.run(write_plan(radio__capture="all")), "captures would be lost"),
        (lambda: railber.load_results("nowhere"), "no finished run"),
        (lambda: plan_tests("ptc-urban", inconclusive="pass"), "inconclusive"),
    ],
)
def test_bad_input_is_refused_by_name(call, cause):
    with pytest.raises(railber.InputError, match=cause):
        call()


def test_plots_draw_the_results_or_say_why_not():
    results = railber.run(railber.load_plan(write_plan(), SMALL), jobs=1)
    axes = Figure().subplots()
    railber.plot_sweep(axes, results)
    drawn = {tuple(pair) for line in axes.lines for pair in line.get_xydata()}
    assert {(point.predicted.ebn0_db, point.measured.ber) for point in results.points} <= drawn
    with pytest.raises(railber.InputError, match="no link budget"):
        railber.plot_budget(axes, results.points[0])
    with pytest.raises(railber.InputError, match=r"\[0, 1\]"):
        railber.plot_constellation(axes, results, 2)


def test_a_point_tested_alone_gets_the_verdict_of_the_whole_run():
    plan = railber.load_plan(write_plan(), {"stop.bits": 20_000, "sweep.link.ebn0": [2, 9]})
    doubtful = railber.run(plan, jobs=1).points[1]
    assert doubtful.verdict == "inconclusive"
    with pytest.raises(pytest.fail.Exception, match=re.escape(doubtful.reason)):
        plan_tests(plan, jobs=1)(1)
    with pytest.raises(pytest.skip.Exception, match=re.escape(doubtful.reason)):
        plan_tests(plan, jobs=1, inconclusive="skip")(1)


class TestInAClass:
    test_link = plan_tests(railber.load_plan("ptc-urban", {"link.distance": "20 km"}), jobs=1)
