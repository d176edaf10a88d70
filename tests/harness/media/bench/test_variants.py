"""Units that differ. However a run ends, the twin's own log must show no power at any transmit port."""

import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from railber.errors import FaultError
from railber.hardware.twins.faults import FAULTS, VARIANTS
from support.twins import DAUGHTERBOARDS, UNITS, options_of

SIGNALS = [signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT]
UNUSABLE = {"no-images", "no-permission", "bad-range"}
ALONE = [
    pytest.param(unit, marks=pytest.mark.skipif("not config.getoption('--long')", reason="needs --long"))
    for kind in ("pluto", "usrp")
    for unit in (kind, *(f"{kind}+{name}" for name in VARIANTS if kind in VARIANTS[name] and name not in UNUSABLE))
]


def test_the_units_have_every_variant_that_opens():
    assert set(VARIANTS) - {word for unit in UNITS + DAUGHTERBOARDS for word in unit.split("+")} == UNUSABLE


@pytest.mark.parametrize("unit", [f"{kind}+{name}" for name in sorted(UNUSABLE) for kind in VARIANTS[name]])
def test_a_unit_that_cannot_be_used_sends_nothing(unit, new_twin, through):
    twin = new_twin(*options_of(unit))
    with pytest.raises(FaultError):
        through(**twin.keys)
    assert twin.is_powered_down()
    assert not twin.events("burst")


@pytest.mark.parametrize("unit", UNITS)
def test_a_unit_measures_as_simulated(unit, twin_like, through, assert_as_simulated):
    twin = twin_like(unit)
    assert_as_simulated(*through(**twin.keys, link__ebn0=4), link__ebn0=4)
    assert twin.is_muted()


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("unit", [*UNITS, *ALONE])
def test_no_power_is_left_after_any_signal(unit, new_twin, through):
    twin = new_twin(*options_of(unit))

    def has_sent(since):
        return any((event["powers_dbm"][0] or -200) > -70 for event in twin.events("ports")[since:])

    def interrupt_a_burst(stop, noted, bursts):
        deadline = time.monotonic() + 120
        while not (has_sent(noted) and len(twin.events("burst")) >= bursts) and time.monotonic() < deadline:
            time.sleep(0.005)
        os.kill(os.getpid(), stop)

    stops = [each for each in SIGNALS if signal.getsignal(each) != signal.SIG_IGN or each != signal.SIGHUP]
    # The first burst finds the level, and the third holds trials. A Pluto sends the slower ones once, and not round.
    for stop, burst, rate in zip(stops, (3, 3, 1, 3), ("32 kbps", "256 kbps", "256 kbps", "32 kbps"), strict=False):
        noted = len(twin.events("ports"))
        with ThreadPoolExecutor(1) as pool, pytest.raises(KeyboardInterrupt):
            pool.submit(interrupt_a_burst, stop, noted, len(twin.events("burst")) + burst)
            through(**twin.keys, stop__bits=10**9, modem__bit_rate=rate)
        assert has_sent(noted)
        assert twin.is_muted(), stop


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("unit", [*UNITS, *ALONE])
def test_no_power_is_left_after_any_fault(unit, fault, new_twin, through, request):
    if not request.config.getoption("--long") and fault not in {"disconnect", "overflow"}:
        pytest.skip("needs --long")
    twin = new_twin(*options_of(unit), "--fault", fault, "--fault-at", "3,8-")
    (result,) = through(**twin.keys, link__ebn0=20, stop__bits=9000)
    assert (result.measured.errors, result.radio.retries > 0, twin.is_muted()) == (0, True, True)
    with pytest.raises(FaultError, match="4 times running") as caught:
        through(**twin.keys, stop__bits=10**9, modem__bit_rate="32 kbps")
    assert twin.is_muted()
    if unit.startswith("pluto"):
        assert twin.is_powered_down()
        assert "stays powered down" in str(caught.value)
