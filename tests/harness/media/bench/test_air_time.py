"""How much of the time on the air measures something, by the twins' own counts of samples."""

import re

import pytest

from railber.errors import InputError
from railber.harness.media.bench.duration import Duration, announcement, duration_of
from railber.harness.media.bench.session import open_bench
from support.plans import make_point, measure, rayleigh, write_plan


def captured_s(twin, since=0):
    return sum(event["samples"] / event["rate_hz"] for event in twin.events("capture")[since:])


@pytest.mark.parametrize("rate", [32_000, 2_000_000])
@pytest.mark.parametrize("kind", ["pluto", "usrp"])
def test_most_of_the_captured_time_is_payload_and_the_ber_is_the_simulations(kind, rate, twin_of, through):
    twin, keys = twin_of(kind), {"link__frequency": "400 MHz", "link__ebn0": 5, "modem__bit_rate": f"{rate} bps"}
    before, keys["stop__bits"] = len(twin.events("capture")), 300_000
    (result,) = through(**twin.keys, **keys)
    assert result.measured.bits / rate / captured_s(twin, before) >= 0.7
    curve, simulated = make_point(**keys).curve, measure(**keys).measured
    assert curve.ebn0_db_for(result.measured.ber) == pytest.approx(curve.ebn0_db_for(simulated.ber), abs=0.1)


@pytest.mark.parametrize("bench", [["--variant", "warming"], ["--cabled-to", "usrp", "--crystal-error", "40"]])
def test_a_pluto_carries_1200_bits_a_second(bench, new_twin, through, assert_as_simulated):
    keys = {"modem__bit_rate": "1200 bps", "stop__bits": 9000, "link__ebn0": 3}
    (result,) = through(**new_twin("pluto", *bench).keys, **keys)
    assert_as_simulated(result, **keys)
    assert result.radio.retries == 0


def test_a_trial_that_outgrows_the_radio_is_refused(twin_of, through):
    with pytest.raises(InputError, match=r"a burst lasts 4\d.* more than the radio holds"):
        through(**twin_of("pluto").keys, modem__bit_rate="300 bps")


def test_a_run_says_how_long_it_will_take_before_it_sends(twin_of, railber, quick, monkeypatch):
    twin, notes = twin_of("usrp"), []
    before = len(twin.events("capture"))
    monkeypatch.setattr(
        "railber.harness.cli.terminal.note", lambda text: notes.append((text, captured_s(twin, before)))
    )
    write_plan(**quick | twin.keys | {"modem__bit_rate": "32 kbps", "stop__bits": 150_000}, sweep__seed=[1, 2])
    assert railber("run", "plan.toml", "-o", "out").code in {0, 3}
    ((text, sent_s),) = [note for note in notes if "radios" in note[0]]
    said_s = int(re.fullmatch(r"The radios will take about (\d+) seconds\.", text)[1])
    assert sent_s == 0
    assert 1 < said_s / captured_s(twin, before) < 1.3


@pytest.mark.parametrize(
    "keys", [{"link__ebn0": 7}, {"link__ebn0": 13}, {"link__ebn0": 20, **rayleigh(100)}, {"stop__precision": 0.03}]
)
def test_the_time_to_a_stop_rule_is_foreseen(keys, twin_of):
    """The simulation stops by the same rule, after as many trials as a bench would."""
    keys = keys | {"stop__method": "count"}
    point = make_point(**keys, **twin_of("usrp").keys)
    with open_bench() as bench:
        duration = duration_of(point, bench.path_for(point))
    air_s = measure(**keys).measured.bits / 32_000 / 0.75
    assert air_s / 2.5 < duration.likely_s < min(2.5 * air_s, duration.max_s)


def test_times_are_put_in_round_figures():
    assert announcement([Duration(700, 4000)] * 2) == "The radios will take about 23 minutes, and at most 2.2 hours."
    assert "at most about 3.5 days" in announcement([Duration(None, 3e5)])
