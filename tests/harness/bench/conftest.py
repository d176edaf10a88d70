"""Twins in processes of their own, on free ports of 127.0.0.1, and the benches that the shared suite runs on."""

import json
import os
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import pytest

from railber.harness.bench.safety import check_plan
from railber.harness.bench.session import measure_points
from railber.harness.plan.reading import load_plan
from support.plans import load_text, plan_text

QUICK = {"link__frequency": "400 MHz", "modem__bit_rate": "256 kbps", "stop__bits": 38_000}
"""Four trials, at a rate that makes them short."""


@dataclass
class Twin:
    keys: dict
    log: Path
    process: subprocess.Popen
    reference: str

    @property
    def address(self):
        return self.keys["radio__address"]

    def events(self, name):
        return [event for event in map(json.loads, self.log.read_text().split("\n")[:-1]) if event["event"] == name]

    def is_muted(self):
        """Asks the radio directly, as opening it through the driver would mute it."""
        if self.keys["radio__device"] == "usrp":
            from railber.hardware.radios.usrp import load_module, uhd

            load_module()
            return uhd.usrp.MultiUSRP(self.address).get_tx_gain() == 0
        import adi

        pluto = adi.Pluto(self.address)
        powered_down = pluto._get_iio_attr("altvoltage1", "powerdown", True)
        return pluto.tx_hardwaregain_chan0 == -89.75 and powered_down and not any(map(float, pluto.dds_scales))


@contextmanager
def serve(folder, kind, *options, attenuation=40):
    command = ["twin", kind, "--attenuation", str(attenuation), "--log", str(folder / "twin.log"), *options]
    with subprocess.Popen([sys.executable, "-m", "railber", *command], stdout=subprocess.PIPE, text=True) as process:
        try:
            keys = {"radio__device": kind, "radio__address": process.stdout.readline().strip()}
            if "--cabled-to" in options:
                keys["radio__rx_device"] = options[options.index("--cabled-to") + 1]
                keys["radio__rx_address"] = process.stdout.readline().strip()
            reference = process.stdout.readline().partition(" as ")[2].partition(". ")[0]
            yield Twin(keys | {"radio__attenuation": attenuation}, folder / "twin.log", process, reference)
        finally:
            process.kill()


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


def pytest_generate_tests(metafunc):
    """Only `-m bench` ever reaches a radio of the user's own."""
    own = [pytest.param("own", marks=pytest.mark.bench)] if metafunc.config.option.markexpr == "bench" else []
    for fixture, kinds in (("medium", ["loopback", "pluto", "usrp"]), ("radio", ["pluto", "usrp"])):
        if fixture in metafunc.fixturenames:
            metafunc.parametrize(fixture, own or kinds, indirect=True)


def _keys_of(kind, twin_of):
    if kind != "own":
        return QUICK | ({"radio__device": kind} if kind == "loopback" else twin_of(kind).keys)
    plan = load_plan(os.environ["RAILBER_BENCH"])
    radio = plan.points[0].config.radio
    if not radio.is_real or radio.radiate:
        pytest.exit("RAILBER_BENCH must describe radios on a cable", 2)
    wiring = ("device", "address", "rx_device", "rx_address", "attenuation")
    keys = QUICK | {f"radio__{key}": plan.points[0].config.value(f"radio.{key}") for key in wiring}
    keys["link__frequency"] = f"{radio.carrier_hz or plan.points[0].config.link.frequency_hz} Hz"
    check_plan(load_text(plan_text(**keys)))
    return keys


@pytest.fixture
def medium(request, twin_of):
    return _keys_of(request.param, twin_of)


@pytest.fixture
def radio(request, twin_of):
    return _keys_of(request.param, twin_of)


@pytest.fixture
def quick():
    return QUICK


@pytest.fixture
def through(tmp_path):
    """Measures a plan's points as a run does, without the cost of a report."""

    def measure(**keys):
        plan = load_text(plan_text(**(QUICK | keys)))
        check_plan(plan)
        finished = measure_points(plan, dict(enumerate(plan.points)), (), tmp_path, lambda _: None)
        return [each.result for each in finished]

    return measure


@pytest.fixture
def assert_as_simulated():
    """The seeds, and so the emulated noise, are the simulation's. Any difference is the bench's doing."""
    from support.plans import make_point, measure

    def check(result, **keys):
        keys = {key: value for key, value in (QUICK | keys).items() if not key.startswith(("radio__", "sweep__"))}
        seen, simulated, curve = result.measured, measure(**keys).measured, make_point(**keys).curve
        assert (seen.bits, seen.frames_lost) == (simulated.bits, simulated.frames_lost)
        assert simulated.errors > 100
        assert curve.ebn0_db_for(seen.ber) == pytest.approx(curve.ebn0_db_for(simulated.ber), abs=0.5)
        assert seen.snr_db == pytest.approx(simulated.snr_db, abs=0.5)

    return check
