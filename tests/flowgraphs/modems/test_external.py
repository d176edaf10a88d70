"""A modem that railber has no code for: two orthogonal tones, detected by their energy."""

import inspect
import json
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from gnuradio import blocks, digital

import railber as api
from railber.harness.examples import FOLDER
from support.plans import rayleigh, read_point, standard_errors_off


def transmit(bits):
    return 1e-3 * np.exp(2j * np.pi * np.outer(2.0 * bits - 1, np.arange(16) / 16)).ravel()


def receive(samples):
    """Each tone's filter is read where the two differ most."""
    turns = np.exp(2j * np.pi * np.arange(len(samples)) / 16)
    low, high = (np.abs(np.convolve(samples * each, np.ones(16))) ** 2 for each in (turns, turns.conj()))
    rows = (high - low)[: len(low) // 16 * 16].reshape(-1, 16)
    return rows[:, np.argmax(np.abs(rows).mean(axis=0))] > 0


def script(function, takes, gives):
    given = f"np.frombuffer(sys.stdin.buffer.read(), '{takes}')"
    call = f"sys.stdout.buffer.write({function.__name__}({given}).astype('{gives}').tobytes())"
    return f"import sys\nimport numpy as np\n{inspect.getsource(function)}{call}\n"


PLAN = {
    "link": {"frequency": "220 MHz", "ebn0": 8},
    "modem": {"bit_rate": "16 kbps"},
    "external": {"sample_rate": "256 kHz"},
    "stop": {"bits": 150_000},
    "verdict": {"target_ber": 0.2, "error_burst": 1},
}
FUNCTIONS = {"transmitter": transmit, "receiver": receive}


def plan_with(**keys):
    return api.load_plan(PLAN, {key.replace("__", "."): value for key, value in keys.items()})


def run(functions=FUNCTIONS, folder=None, jobs=1, **keys):
    return api.run(plan_with(**keys), folder, jobs=jobs, **functions).points[0]


@pytest.fixture
def commands(railber):
    """A plan in a folder of its own, with the two ends as scripts beside it."""
    Path("mine").mkdir()
    Path("mine/tx.py").write_text(script(transmit, "u1", "c8"))
    Path("mine/rx.py").write_text(script(receive, "c8", "u1"))
    Path("mine/plan.toml").write_text(
        'link = { frequency = "220 MHz", ebn0 = 8 }\nmodem.bit_rate = "16 kbps"\nverdict.target_ber = 0.2\n'
        "verdict.error_burst = 1\n"
        f'stop.bits = 1\n[external]\nsample_rate = "256 kHz"\ntransmitter = ["{sys.executable}", "tx.py"]\n'
        'receiver = "{python} rx.py"\n'
    )

    def run_it(*more, **keys):
        settings = [word for key, value in keys.items() for word in ("--set", f"{key.replace('__', '.')}={value}")]
        return railber("run", "mine/plan.toml", "--allow-commands", "-j", 1, "-o", "run", *settings, *more)

    return run_it


def assert_on(measured, ber):
    """Within three standard errors, which the 95% interval gives."""
    assert standard_errors_off(measured, ber) < 3
    assert measured.ber_high < 1.25 * ber


IN_AWGN, IN_FADING = np.exp(-(10**0.8) / 2) / 2, 1 / (2 + 10**0.8)
"""At an Eb/N0 of 8 dB: Proakis, Digital Communications, sections 4.5-3 and 13.3."""


@pytest.mark.parametrize(("keys", "ber"), [({}, IN_AWGN), (rayleigh(40), IN_FADING)], ids=["noise", "rayleigh"])
def test_two_commands_meet_the_closed_form(commands, keys, ber):
    assert commands(**keys, stop__bits=75_000).code == 0
    (point,) = api.load_results("run").points
    assert_on(point.measured, ber)
    assert (point.agreement, point.target, point.measured.slips) == (None, "met", 0)


@pytest.mark.parametrize(("keys", "ber"), [({}, IN_AWGN), (rayleigh(160), IN_FADING)], ids=["noise", "rayleigh"])
def test_they_meet_it_through_the_pluto_twin(commands, twin_of, keys, ber):
    radio = {key: f'"{value}"' for key, value in twin_of("pluto").keys.items()}
    fast = {"modem__bit_rate": "64 kbps", "external__sample_rate": "1024 kHz", "radio__carrier": "400 MHz"}
    outcome = commands(**keys, **radio, **fast, stop__bits=110_000 if keys else 38_000)
    assert outcome.code == 0, outcome.err
    assert_on(api.load_results("run").points[0].measured, ber)


def test_functions_give_the_counts_of_commands_with_any_number_of_workers(commands):
    commands(stop__bits=19_000)
    counts = {run(jobs=jobs, stop__bits=19_000).measured.errors for jobs in (1, 2)}
    assert counts == {read_point("run")["measured"]["errors"]}


def test_a_receiver_is_given_a_signal_power_of_one_with_noise_on_each_side():
    seen = []
    budget = {"tx_power": "1 W", "path_loss": "free-space", "distance": "900 km", "noise_figure": 5}
    plan = PLAN | {"link": {"frequency": "220 MHz"} | budget, "stop": {"bits": 1}}
    api.run(plan, jobs=1, transmitter=transmit, receiver=lambda samples: seen.append(samples) or receive(samples))
    power, noise = np.abs(seen[0]) ** 2, 16 / 10 ** (api.predict(plan).points[0].predicted.ebn0_db / 10)
    assert [power[:2000].mean(), power[-2000:].mean()] == pytest.approx([noise, noise], rel=0.1)
    assert power[5000:-5000].mean() == pytest.approx(1 + noise, rel=0.01)


def test_a_receiver_that_drops_its_worst_frames_or_stops_early_scores_worse():
    def choosy(samples):
        bits = receive(samples)
        frames = len(bits) // 400
        levels = (np.abs(samples[: frames * 6400]) ** 2).reshape(frames, -1).mean(axis=1)
        return bits[: frames * 400].reshape(frames, -1)[levels > np.quantile(levels, 0.2)]

    keys = rayleigh(5) | {"link__ebn0": 15, "stop__bits": 50_000}
    honest, *others = (
        run(FUNCTIONS | {"receiver": each}, **keys).measured
        for each in (receive, choosy, lambda samples: receive(samples)[:8000], lambda samples: [])
    )
    assert [(each.bits, each.errors > 1.5 * honest.errors) for each in others] == [(honest.bits, True)] * 3
    assert others[-1].ber == 0.5


@pytest.mark.parametrize("modulation", ["qpsk", "dbpsk"])
def test_a_gnu_radio_transmitter_meets_railbers_receiver_and_its_theory(modulation):
    def transmitter():
        points = digital.constellation_qpsk() if modulation == "qpsk" else digital.constellation_bpsk()
        return [blocks.pack_k_bits_bb(8), digital.generic_mod(points.base(), modulation == "dbpsk", 5, True, 0.35)]

    rate = 40e3 if modulation == "qpsk" else 80e3
    keys = {"modem__modulation": modulation, "frame__layout": "continuous", "external__sample_rate": rate}
    point = run({"transmitter": transmitter}, **keys, link__ebn0=5)
    assert (point.agreement, abs(point.measured.loss_db) < 0.3) == ("pass", True)


def test_railbers_own_frames_can_stand_at_either_end():
    framed = {"link": PLAN["link"], "modem": {"modulation": "qpsk", "bit_rate": "16 kbps"}}
    ends = {"transmitter": lambda: api.blocks.Modulator(framed), "receiver": lambda: api.blocks.Demodulator(framed)}
    keys = {"modem__modulation": "qpsk", "external__sample_rate": 32e3, "link__ebn0": 4, "stop__bits": 38_000}
    for end, function in ends.items():
        point = run({end: function}, **keys)
        assert (point.agreement, point.measured.bits_lost) == ("pass", 0)


def test_the_example_has_a_stock_receiver_near_railbers_own(railber, refusal):
    assert (FOLDER / "stock_rx.py").name in refusal("run", "stock-receiver")
    settings = ["--set", "channel.speed=400 mph", "--set", "stop.bits=29000"]
    railber("run", "stock-receiver", "--allow-commands", *settings, "-j", 1, "-o", "run")
    own, stock = (point.measured.ber for point in api.load_results("run").points)
    assert 0.7 * own < stock < 2 * own < 0.05


def test_the_manuals_ten_lines_give_a_curve(railber, capfd):
    page = (Path(__file__).parents[3] / "docs/your-modem.md").read_text()
    lines = page.partition("```python\n")[2].partition("```")[0]
    names = {}
    exec(lines.replace("100_000", "9000").replace("receiver=receiver", "receiver=receiver, jobs=1"), names)
    bers = [point.measured.ber for point in names["results"].points]
    assert (len(lines.splitlines()), bers, bers[0] > 5 * bers[-1]) == (10, sorted(bers, reverse=True), True)


def test_commands_run_only_when_allowed(commands, railber, refusal):
    Path("mine/tx.py").write_text("open('ran', 'w')")
    np.ones(99_999, "c8").tofile("iq.cf32")
    assert "--allow-commands" in refusal("run", "mine/plan.toml", "-o", "run")
    assert "railber run" in refusal("transmit", "mine/plan.toml", "--frames", 1, "-o", "sent")
    assert "railber run" in refusal("receive", "mine/plan.toml", "iq.cf32", "--sample-rate", "256 kHz")
    assert railber("predict", "mine/plan.toml").code == 0
    with pytest.raises(api.InputError, match="allow_commands=True"):
        api.run("mine/plan.toml", receiver=receive)
    assert not [*Path().rglob("ran"), *Path().glob("run")]


def is_running(pid):
    """One that has ended may wait a while to be reaped."""
    stat = Path(f"/proc/{pid}/stat")
    return stat.exists() and stat.read_text().rpartition(")")[2].split()[0] != "Z"


FAULTS = {
    "crashes": ("rx", "sys.exit(3)", "exit code 3"),
    "is killed": ("tx", "os.kill(os.getpid(), 9)", "signal 9"),
    "hangs": ("tx", "time.sleep(999)", "external.timeout"),
    "floods": ("rx", "while True: os.write(1, bytes(65536))", "wrote over"),
    "floods with samples": ("tx", "while True: os.write(1, bytes(65536))", "wrote over"),
    "writes NaN": ("tx", "os.write(1, b'\\xff' * 800)", "NaN"),
    "writes nothing": ("tx", "pass", "no samples"),
    "writes half a sample": ("tx", "os.write(1, bytes(12))", "no whole number"),
    "writes text": ("rx", "print('0101')", "not text"),
}


@pytest.mark.parametrize(("end", "code", "words"), FAULTS.values(), ids=FAULTS)
def test_a_broken_command_is_a_fault_that_leaves_no_process(commands, end, code, words):
    Path(f"mine/{end}.py").write_text(
        "import os, subprocess, sys, time\n"
        "open('pids', 'w').write(f\"{os.getpid()} {subprocess.Popen(['sleep', '999']).pid}\")\n"
        f"print('first' + 9999 * '.' + '\\nits last words', file=sys.stderr, flush=True)\n{code}\n"
    )
    outcome = commands(**{"external__timeout": "2 s"} if "timeout" in words else {})
    assert (outcome.code, words in outcome.err, "first." in outcome.err) == (4, True, False), outcome.err
    assert outcome.err.endswith("\n  its last words\n")
    deadline = time.monotonic() + 10
    while (
        left := [pid for pid in Path("mine/pids").read_text().split() if is_running(pid)]
    ) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert not left


def test_a_fault_loses_no_finished_point_and_a_changed_script_is_not_resumed_over(commands):
    fails_once = "import os\nopen('calls', 'a').write('.')\nassert os.path.getsize('calls') != 2\n"
    Path("mine/helper.py").write_text(fails_once)
    Path("mine/rx.py").write_text("import helper\n" + Path("mine/rx.py").read_text())
    sweep = {"sweep__link__ebn0": "[8, 9]"}
    assert commands(**sweep).code == 4
    for name in ("rx.py", "helper.py"):
        before = Path("mine", name).read_text()
        Path("mine", name).write_text(before + "\n")
        assert "script that has changed" in commands(**sweep).err
        Path("mine", name).write_text(before)
    assert "1 of 2 points are done" in commands(**sweep).err
    assert (len(api.load_results("run").points), Path("mine/calls").read_text()) == (2, "...")


def test_a_function_that_fails_is_a_fault_and_a_changed_one_is_another_run(railber):
    def delayed_by(count):
        return FUNCTIONS | {"receiver": lambda samples: receive(samples[count:])}

    with pytest.raises(api.FaultError, match=r"(?s)external\.receiver.*ZeroDivisionError"):
        run(FUNCTIONS | {"receiver": lambda samples: 1 / 0})
    with pytest.raises(api.FaultError, match="should take about"):
        run(FUNCTIONS | {"transmitter": lambda bits: np.repeat(transmit(bits), 50)})
    with pytest.raises(api.FaultError, match="wrote only"):
        run(FUNCTIONS | {"transmitter": lambda bits: transmit(bits)[::50]})
    with pytest.raises(api.InputError, match=r"external\.receiver: is missing"):
        run({"transmitter": transmit})
    assert run(delayed_by(1), "run", stop__bits=1) == run(delayed_by(1), "run", stop__bits=1)
    with pytest.raises(api.InputError, match="another plan"):
        run(delayed_by(2), "run", stop__bits=1)


def test_find_probes_a_users_modem_afresh_once_it_has_changed(commands, railber):
    def search(*more):
        return railber("find", "mine/plan.toml", "link.ebn0", "--between", 0, 14, "-j", 1, "-o", "found", *more)

    assert search().code == 2
    Path("mine/plan.toml").write_text(Path("mine/plan.toml").read_text().replace("ber = 0.2", "ber = 0.05"))
    outcome = search("--allow-commands", "--json")
    (limit,) = json.loads(outcome.out)["points"]
    assert limit["predicted"] is None
    assert limit["measured_low"] < 10 * np.log10(-2 * np.log(2 * 0.05)) < limit["measured_high"]
    Path("mine/rx.py").write_text("import sys\nsys.stdin.buffer.read()")
    assert search("--allow-commands").code == 1
