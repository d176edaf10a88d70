"""What users stored with a release opens whole, and what they wrote against it still runs."""

import csv
import json
import shutil
import subprocess
import sys
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest
from pydantic import TypeAdapter

import railber as api
from railber.harness.media.bench.calibration_file import load_calibration
from railber.harness.prediction.predicting import library_versions
from railber.harness.results.journal import Journal
from railber.harness.results.records import Finished, to_json
from support.plans import measure, read_point

RELEASED = Path(__file__).parent / "released"
PLANS, RUNS = RELEASED / "plans", RELEASED / "run-folders"
SECOND = RELEASED / "0.2"


def assert_holds(new, old, rel=0):
    """Every stored field is there, with its value."""
    if isinstance(old, dict):
        for name, value in old.items():
            assert_holds(new[name], value, rel)
    elif isinstance(old, list):
        for each, value in zip(new, old, strict=True):
            assert_holds(each, value, rel)
    else:
        assert new == (pytest.approx(old, rel=rel) if rel and isinstance(old, float) else old)


def stored(name):
    return json.loads((RUNS / name / "results.json").read_text())


@pytest.mark.parametrize("name", ["link", "hills", "route", "bench", "finished"])
def test_a_run_opens_whole_and_its_report_is_rebuilt(railber, name):
    assert_holds(asdict(api.load_results(RUNS / name)), stored(name))
    assert railber("report", RUNS / name, "-o", "page.html").code == 0
    assert "Constellation" in Path("page.html").read_text()


def test_an_old_pass_gains_both_answers_and_a_false_one_is_not_green(railber):
    assert [(point.agreement, point.target) for point in api.load_results(RUNS / "finished").points] == [
        ("pass", "missed")
    ] * 2
    (hills,) = api.load_results(RUNS / "hills").points
    assert (hills.verdict, hills.agreement, hills.target) == ("pass", "inconclusive", "missed")
    railber("report", RUNS / "hills", "-o", "page.html")
    assert '<header class="inconclusive">' in Path("page.html").read_text()


@pytest.mark.parametrize("name", ["link", "route"])
def test_a_plan_predicts_as_it_did_and_its_run_keeps_every_field(railber, name):
    railber("run", PLANS / f"{name}.toml", "-j", 1, "-o", "run")
    again = json.loads(Path("run/results.json").read_text())
    for new, old in zip(again["points"], stored(name)["points"], strict=True):
        assert new["label"] == old["label"]
        # A few errors more or fewer may settle a point that lay on the edge of its band.
        assert new["verdict"] == old["verdict"] or (old["verdict"], new["verdict"]) == ("inconclusive", "pass")
        assert new["predicted"]["ber"] == pytest.approx(old["predicted"]["ber"], rel=1e-6)
        assert new["measured"]["bits"] == old["measured"]["bits"]
        assert old["measured"]["ber_low"] < new["measured"]["ber"] < old["measured"]["ber_high"]
        assert all(set(old[part]) <= set(new[part]) for part in ("predicted", "measured", "settings"))
    columns = [
        next(csv.reader((folder / "results.csv").read_text().splitlines())) for folder in (Path("run"), RUNS / name)
    ]
    assert set(columns[1]) <= set(columns[0])


def test_an_unfinished_run_is_resumed(railber):
    header, *entries = (RUNS / "unfinished/journal.jsonl").read_text().splitlines(keepends=True)
    # A journal is resumed only under the libraries that wrote it, so those are made to be this machine's.
    railber("run", PLANS / "hills.toml", "--set", "stop.bits=1", "-j", 1, "-o", "probe")
    versions = json.loads(Path("probe/results.json").read_text())["versions"] | {"railber": "0.1.0"}
    assert library_versions()["railber"] != "0.1.0"
    Path("run").mkdir()
    header = json.dumps(json.loads(header) | {"versions": versions}, sort_keys=True) + "\n"
    Path("run/journal.jsonl").write_text(header + "".join(entries))
    outcome = railber("run", PLANS / "unfinished.toml", "-j", 1, "-o", "run")
    assert (outcome.code, "1 of 2 points are done" in outcome.err) == (0, True)
    first, second = api.load_results("run").points
    old_first, old_second = (point["measured"] for point in stored("finished")["points"])
    assert_holds(asdict(first.measured), old_first)
    assert (second.measured.bits, second.agreement, second.target) == (old_second["bits"], "pass", "missed")
    assert old_second["ber_low"] < second.measured.ber < old_second["ber_high"]
    assert second.measured.fer_low < old_second["message_error_rate"] < second.measured.fer_high


@pytest.mark.parametrize(
    ("name", "frames", "settings"),
    [
        ("coded", 3, ["modem.fec=conv-k7"]),
        ("dsss", 2, ["dsss.code=mseq-7"]),
        ("fhss", 3, ["fhss.channels=2"]),
        ("cck", 1, ["modem.modulation=802.11b", "modem.bit_rate=11 Mbps"]),
    ],
)
def test_a_recording_is_received_without_error(railber, name, frames, settings):
    overrides = [f"--set={each}" for each in settings]
    railber("receive", PLANS / "modems.toml", RELEASED / "recordings" / name, *overrides, "-o", "run")
    measured = read_point("run")["measured"]
    assert (measured["frames"], measured["frames_lost"], measured["errors"]) == (frames, 0, 0)


@pytest.mark.parametrize(
    ("layout", "target_ber", "kept"), [("framed", 0.1, 1), ("continuous", 1e-5, 1), ("continuous", 0.1, 0)]
)
def test_bare_bits_that_met_their_target_under_the_second_release_are_measured_again(
    tmp_path, layout, target_ber, kept
):
    result = measure(frame__layout=layout, verdict__target_ber=target_ber, stop__bits=1)
    entry = json.loads(to_json(Finished(0, result, None)))
    del entry["result"]["measured"]["burst_loss_high"], entry["result"]["predicted"]["margin_is_worst_case"]
    (tmp_path / "journal").write_text(f'{{"railber": "0.2.0"}}\n{json.dumps(entry)}\n')
    with (tmp_path / "journal").open("a+b") as file:
        assert len(Journal(file, f'{{"railber": "{api.__version__}"}}\n'.encode(), {}).finished) == kept


def test_a_calibration_opens_whole():
    path = PLANS / "calibration.json"
    assert_holds(asdict(load_calibration(path)), json.loads(path.read_text()))
    assert api.load_plan(PLANS / "bench.toml").tables == stored("bench")["plan"]


def test_planning_json_keeps_its_fields(railber):
    old, new = (
        json.loads((RELEASED / "reproduce.json").read_text()),
        json.loads(railber("reproduce", "meyers", "--json").out),
    )
    assert (set(old), set(old["counts"])) == (set(new), set(new["counts"]))
    assert set(old["papers"]["meyers"]["claims"][0]) <= set(new["papers"]["meyers"]["claims"][0])


def test_flowgraphs_compile_and_generated_scripts_run(desk, tmp_path):
    for path in (RELEASED / "companion").glob("*.grc"):
        shutil.copy(path, tmp_path)
    assert desk.run("grcc", "qam_400.grc", "live_220.grc", folder=tmp_path).returncode == 0
    fresh = desk.ber(tmp_path / "qam_400.py", "--frames", 200)

    installed = str(next(desk.home.rglob("railber_blocks.py")).parent)
    for path in (RELEASED / "companion").glob("*.py.txt"):
        text = path.read_text().replace("'/home/user/.grc_gnuradio/railber'", repr(installed))
        (tmp_path / path.stem).write_text(text)
    assert desk.ber(tmp_path / "qam_400.py", "--frames", 200) == fresh
    live = "from PyQt5 import Qt; import live_220 as m; a = Qt.QApplication([]); f = m.live_220(); f.set_speed_km_h(9)"
    done = desk.run(desk.python, "-c", live, folder=tmp_path, QT_QPA_PLATFORM="offscreen")
    assert done.returncode == 0, done.stderr


def test_a_program_for_the_second_release_gets_the_same_answers(tmp_path):
    command = [sys.executable, SECOND / "program.py.txt", SECOND / "link.toml"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    new, old = json.loads(done.stdout), json.loads((SECOND / "program.json").read_text())
    assert set(old.pop("names")) <= set(new["names"])
    assert_holds(new, old, rel=1e-4)


@pytest.mark.parametrize("name", ["hopped", "weighted", "traffic", "unframed"])
def test_a_run_of_the_second_release_opens_whole_and_its_report_is_rebuilt(railber, name):
    folder = SECOND / "run-folders" / name
    assert_holds(asdict(api.load_results(folder)), json.loads((folder / "results.json").read_text()))
    assert railber("report", folder, "-o", "page.html").code == 0
    assert "Spectrum" in Path("page.html").read_text()


def test_a_stored_search_keeps_its_fields_and_is_not_lost_to_a_new_one(railber):
    stored_text = (SECOND / "find.json").read_text()
    Path("found").mkdir()
    Path("found/find.json").write_text(stored_text)
    options = ["--between", "3 dB", "12 dB", "--set", "verdict.target_ber=1e-2", "-j", 1, "-o", "found"]
    assert railber("find", SECOND / "link.toml", "link.ebn0", *options).code == 0
    assert Path("found/earlier-1/find.json").read_text() == stored_text
    old, new = json.loads(stored_text), json.loads(Path("found/find.json").read_text())
    assert_holds(asdict(TypeAdapter(api.Limits).validate_python(old)), old)
    assert (new["format"], set(old) <= set(new)) == (old["format"], True)
    (before,), (now,) = old["points"], new["points"]
    assert set(before) <= set(now) and set(before["probes"][0]) <= set(now["probes"][0])
    assert now["predicted"] == pytest.approx(before["predicted"], abs=1e-3)
    assert before["measured_low"] < now["measured"] < before["measured_high"]


@pytest.mark.parametrize(
    ("name", "frames", "settings"),
    [
        ("gmsk", 3, []),
        ("gmsk-hopped", 2, ["fhss.channels=2", "modem.fec=conv-k7"]),
        ("gmsk-spread", 1, ["dsss.code=mseq-7", "modem.samples_per_symbol=2"]),
        ("dqpsk-hopped", 3, ["modem.modulation=pi4-dqpsk", "fhss.channels=2"]),
        ("unframed", 12, ["frame.layout=continuous"]),
        (
            "ofdm",
            2,
            ["modem.modulation=802.11g", "modem.bit_rate=24 Mbps", "modem.samples_per_symbol=2", "frame.checksum=true"],
        ),
    ],
)
def test_a_recording_of_the_second_release_is_received_and_is_still_what_is_sent(
    railber, unrendered, name, frames, settings
):
    plan, overrides, recording = (
        SECOND / "link.toml",
        [f"--set={each}" for each in settings],
        SECOND / "recordings" / name,
    )
    railber("receive", plan, recording, *overrides, "-o", "run")
    measured = read_point("run")["measured"]
    assert (measured["frames"], measured["frames_lost"], measured["errors"]) == (frames, 0, 0)
    railber("transmit", plan, *overrides, "--frames", frames, "-o", "sent")
    new, old = (np.fromfile(f"{each}.sigmf-data", np.complex64) for each in ("sent", recording))
    np.testing.assert_allclose(new, old, atol=1e-4)


def test_the_loader_that_the_second_release_left_with_companion_still_finds_the_blocks(desk, tmp_path):
    shutil.copy(SECOND / "companion/railber_blocks.py.txt", tmp_path / "railber_blocks.py")
    shutil.copy(next(desk.home.rglob("environment.json")), tmp_path)
    done = desk.run(
        desk.python, "-c", "import railber_blocks as each; print(each.Transmitter.__name__)", folder=tmp_path
    )
    assert done.stdout == "Transmitter\n", done.stderr
