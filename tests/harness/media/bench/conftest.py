"""The benches that the shared suite runs on."""

import os
from contextlib import ExitStack
from functools import cache

import pytest

from railber.harness.loading import load_plan
from railber.harness.media.bench.session import check_plan, measure_points
from railber.harness.media.registry import Job, Options
from support.plans import load_text, plan_text
from support.twins import UNITS, options_of, serve

QUICK = {"link__frequency": "400 MHz", "modem__bit_rate": "256 kbps", "stop__bits": 38_000}
"""Four trials, at a rate that makes them short."""


def pytest_generate_tests(metafunc):
    """Only `-m bench` ever reaches a radio of the user's own."""
    own = [pytest.param("own", marks=pytest.mark.bench)] if metafunc.config.option.markexpr == "bench" else []
    units = UNITS * metafunc.config.getoption("--long")
    for fixture, kinds in (("medium", ["loopback", "pluto", "usrp"]), ("radio", ["pluto", "usrp"])):
        if fixture in metafunc.fixturenames:
            metafunc.parametrize(fixture, own or kinds + units, indirect=True)


@pytest.fixture(scope="session")
def twin_like(twin_of, tmp_path_factory):
    """A twin to share, of a plain kind or one of `UNITS`."""
    with ExitStack() as stack:
        varied = cache(lambda unit: stack.enter_context(serve(tmp_path_factory.mktemp("twin"), *options_of(unit))))
        yield lambda unit: varied(unit) if unit in UNITS else twin_of(unit)


def _keys_of(kind, twin_like):
    if kind != "own":
        return QUICK | ({"radio__device": kind} if kind == "loopback" else twin_like(kind).keys)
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
def medium(request, twin_like):
    return _keys_of(request.param, twin_like)


@pytest.fixture
def radio(request, twin_like):
    return _keys_of(request.param, twin_like)


@pytest.fixture
def quick():
    return QUICK


@pytest.fixture
def through(tmp_path):
    """Measures a plan's points as a run does, without the cost of a report."""

    def measure(**keys):
        plan = load_text(plan_text(**(QUICK | keys)))
        check_plan(plan)
        finished = measure_points(Job(plan, dict(enumerate(plan.points)), Options(tmp_path)))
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
