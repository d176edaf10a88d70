import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from railber.errors import FaultError
from railber.hardware.twins.faults import FAULTS
from support.plans import write_plan

REPORTED_AS = {
    "overflow": {"overflow"},
    "underflow": {"underflow"},
    "stale": {"gap", "overflow"},
    "timeout": {"timeout"},
    "stall": {"timeout", "connection"},
    "disconnect": {"connection"},
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("kind", ["pluto", "usrp"])
def test_a_spoiled_burst_is_sent_again_and_never_counted(kind, fault, new_twin, through):
    twin = new_twin(kind, "--fault", fault, "--fault-at", "3")
    (result,) = through(**twin.keys, link__ebn0=20)
    assert (result.measured.errors, result.measured.frames_lost, result.measured.trials) == (0, 0, 4)
    assert result.radio.retries >= 1
    assert any(name in result.radio.faults for name in REPORTED_AS[fault])
    assert any("sent again" in warning for warning in result.predicted.warnings)
    assert twin.is_muted()


@pytest.mark.parametrize(("fault", "rate"), [("overflow", "256"), ("underflow", "32"), ("stale", "256")])
def test_they_are_no_errors_on_a_real_path_either(fault, rate, new_twin, through):
    twin = new_twin("pluto", "--fault", fault, "--fault-at", "3,5")
    (result,) = through(**twin.keys, radio__noise="none", link__ebn0=None, modem__bit_rate=f"{rate} kbps")
    assert (result.measured.errors, result.measured.trials, result.radio.retries) == (0, 4, 2)


@pytest.mark.parametrize(("kind", "fault"), [("pluto", "disconnect"), ("usrp", "overflow")])
@pytest.mark.usefixtures("unrendered")
def test_a_lasting_fault_ends_the_run_muted_and_it_resumes(kind, fault, new_twin, railber, quick):
    twin = new_twin(kind, "--fault", fault, "--fault-at", "4-7")
    write_plan(**quick, **twin.keys, sweep__seed=[1, 2])
    stopped = railber("run", "plan.toml", "-o", "out")
    assert stopped.code == 4
    assert "point 2: a burst failed 4 times" in stopped.err
    assert twin.is_muted()

    resumed = railber("run", "plan.toml", "-o", "out")
    assert "1 of 2 points are done" in resumed.err
    results = json.loads(Path("out/results.json").read_text())
    assert (results["medium"], len(results["points"])) == ("bench", 2)
    assert "rehearsal" in Path("out/report.html").read_text()
    assert "radio.retries" in Path("out/results.csv").read_text()


def test_a_radio_that_cannot_be_muted_is_said_to_be(new_twin, quick):
    from railber.harness.media.bench.session import open_bench
    from support.plans import make_point

    twin = new_twin("pluto")
    with pytest.raises(FaultError, match="may still be transmitting"), open_bench() as bench:
        bench.path_for(make_point(**quick, **twin.keys))
        twin.process.kill()
        twin.process.wait()


@pytest.mark.parametrize(("kind", "stop"), [("pluto", signal.SIGTERM), ("usrp", signal.SIGINT)])
def test_a_signal_leaves_the_transmitter_muted(kind, stop, twin_of, quick, tmp_path):
    twin = twin_of(kind)
    plan = write_plan(tmp_path / "plan.toml", **quick | twin.keys | {"stop__bits": 10**9})
    wanted = len(twin.events("burst")) + 3
    with subprocess.Popen([sys.executable, "-m", "railber", "run", plan, "-o", tmp_path / "out"]) as run:
        try:
            while len(twin.events("burst")) < wanted and run.poll() is None:
                time.sleep(0.1)
            run.send_signal(stop)
            assert run.wait(120) == 130
        finally:
            run.kill()
    assert twin.is_muted()


@pytest.mark.parametrize("kind", ["pluto", "usrp"])
def test_an_absent_radio_is_a_fault(kind, new_twin, through):
    twin = new_twin(kind)
    twin.process.kill()
    twin.process.wait()
    with pytest.raises(FaultError, match="check that the radio is on"):
        through(**twin.keys)


def test_an_open_cable_is_a_fault_but_a_dead_path_loses_frames(new_twin, through):
    keys = new_twin("pluto", attenuation=300).keys | {"radio__attenuation": 40, "stop__bits": 9000}
    with pytest.raises(FaultError, match="not heard; check the cable"):
        through(**keys)
    (result,) = through(**keys, radio__noise="none")
    assert (result.verdict, result.measured.frames_lost, result.measured.ber) == ("fail", 8, 0.5)
