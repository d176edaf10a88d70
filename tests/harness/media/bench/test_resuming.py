"""A point on radios carries on from where it was broken off."""

import json
import os
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

from railber.harness.media.bench.bursts import BenchMedium
from support import ordeal
from support.plans import read_point, write_plan


@pytest.fixture
def broken_off(railber, quick, monkeypatch):
    """Ctrl-C comes as the third of a point's bursts is begun. Gives the first trial of each burst since."""

    def run(**keys):
        submit, firsts, interrupts = BenchMedium.submit, [], [KeyboardInterrupt]

        def counted(medium, first, most):
            firsts.append(first)
            if first == 4 and interrupts:
                raise interrupts.pop()
            return submit(medium, first, most)

        monkeypatch.setattr("railber.harness.media.bench.transport._MAX_TRIALS", 2)
        monkeypatch.setattr(BenchMedium, "submit", counted)
        write_plan(**quick | keys | {"stop__bits": 58_000, "link__ebn0": 4})
        assert railber("run", "plan.toml", "-o", "out").code == 130
        firsts.clear()
        return firsts

    return run


@pytest.mark.usefixtures("unrendered")
def test_a_point_and_its_capture_carry_on(broken_off, new_twin, railber, through):
    twin = new_twin("pluto", "--fault", "disconnect", "--fault-at", "2")
    firsts = broken_off(**twin.keys, radio__capture="all")
    railber("run", "plan.toml", "-o", "out")
    assert firsts == [4]
    resumed, (whole,) = read_point("out"), through(**twin.keys, stop__bits=58_000, link__ebn0=4)
    assert (resumed["measured"]["trials"], resumed["radio"]["faults"]) == (6, "connection 1")
    assert resumed["measured"]["errors"] == pytest.approx(whole.measured.errors, abs=15)
    assert resumed["measured"]["snr_db"] == pytest.approx(whole.measured.snr_db, abs=0.01)
    assert resumed["radio"]["level_dbfs"] == pytest.approx(whole.radio.level_dbfs, abs=0.01)

    assert sorted(path.name for path in Path("out/captures").iterdir()) == ["point-1.sigmf-data", "point-1.sigmf-meta"]
    railber("receive", "plan.toml", "out/captures/point-1", "-o", "again")
    assert all(read_point("again")["measured"][name] == resumed["measured"][name] for name in ("bits", "errors"))


@pytest.mark.usefixtures("unrendered")
def test_trials_through_another_cable_are_not_mixed_in(broken_off, new_twin, railber):
    twin = new_twin("pluto", attenuation=46)
    firsts = broken_off(**twin.keys | {"radio__attenuation": 40})
    twin.process.kill()
    twin.process.wait()
    new_twin("pluto", "--port", twin.address.rpartition(":")[2])
    assert "Point 1 begins again" in railber("run", "plan.toml", "-o", "out").err
    assert (firsts[0], read_point("out")["measured"]["trials"]) == (0, 6)


@pytest.mark.parametrize("is_on", [True, False])
@pytest.mark.usefixtures("unrendered")
def test_a_run_that_was_killed_after_its_last_burst_is_muted_on_resuming(is_on, new_twin, railber, quick):
    twin = new_twin("usrp")
    write_plan(**quick | twin.keys)
    script = (
        "import os; from railber.harness.media.bench.session import Bench\n"
        "from railber.harness.cli.main import execute\n"
        "Bench.close = lambda bench: bench._rig and os._exit(9); execute(['run', 'plan.toml', '-o', 'out'])"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 9
    assert not twin.is_muted()
    if not is_on:
        twin.process.kill()
        twin.process.wait()
    outcome = railber("run", "plan.toml", "-o", "out")
    assert "1 of 1 points are done" in outcome.err and read_point("out")["measured"]["bits"]
    assert (twin.is_muted(), "may still be transmitting" in outcome.err) == (is_on, not is_on)


def test_random_faults_and_kills_spoil_no_count_and_lose_no_trial(tmp_path, request):
    count = 200 if request.config.getoption("--long") else 2
    paths = os.pathsep.join([str(Path(ordeal.__file__).parents[1]), os.environ.get("PYTHONPATH", "")])
    command = [sys.executable, ordeal.__file__, tmp_path, str(count)]
    output = subprocess.check_output(command, env=os.environ | {"PYTHONPATH": paths.rstrip(os.pathsep)}, text=True)
    runs, met = [json.loads(line) for line in output.splitlines()], Counter()
    assert len(runs) == count
    for run in runs:
        measured, kept = run["measured"], 0
        assert (measured["trials"], measured["errors"], measured["frames_lost"]) == (ordeal.TRIALS, 0, 0), run
        for attempt in run["attempts"]:
            assert attempt["code"] != 1, run
            assert attempt["muted"] or attempt["code"] == -9, run
            scored = kept
            for number, (word, *trials) in enumerate(map(str.split, attempt["diary"])):
                if word == "scored":
                    assert int(trials[0]) >= kept, run
                    met["resumed part way"] += not number and int(trials[0]) > 0
                    kept, scored = int(trials[0]), int(trials[1])
                else:
                    kept = scored
            met[f"exit {attempt['code']}"] += 1
        met.update(run["faults"])
        met["sent again"] += run["radio"]["retries"]
    print(dict(met))
    if count > 100:
        assert min(met[each] for each in ("overflow", "underflow", "stale", "exit -9", "resumed part way")) > 20
