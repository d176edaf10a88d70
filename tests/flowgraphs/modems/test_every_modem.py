"""What every registered modem must do, alone and under each wrapper and code."""

import numpy as np
import pytest
from scipy import signal

from railber.harness.media.emulation import link_through, simulated_channel
from railber.models.codes.code import codes
from railber.models.modems.registry import modulation_names, wrappers
from support.plans import make_point, measure, read_point, write_plan

NEEDS = {"802.11b": [{"modem__bit_rate": f"{rate} Mbps"} for rate in (1, 11)]}
NEEDS["802.11g"] = [{"modem__bit_rate": f"{rate} Mbps"} for rate in (6, 54)]
"""Keys without which a modem cannot be built."""
WRAPPED = {"dsss": {"dsss__code": "mseq-7"}, "fhss": {"fhss__channels": 3}}

MODEMS = [
    *({"modem__modulation": name, **keys} for name in modulation_names() for keys in NEEDS.get(name, [{}])),
    *(WRAPPED[each.spreading] for each in wrappers() if each.spreading),
    *({"modem__fec": name} for name in codes()),
]
pytestmark = pytest.mark.parametrize("keys", MODEMS, ids=lambda keys: "-".join(map(str, keys.values())))


def test_it_sends_unit_power_within_its_bandwidth(keys):
    point = make_point(**keys, channel__noise=False)
    modem, link = point.modem, link_through(point, simulated_channel(point))
    samples = link.send(point.seeds(range(1)))[0]
    on_air = modem.air_symbols(link.burst.frames) * modem.samples_per_symbol
    # A hop's guard is silent.
    assert np.sum(np.abs(samples) ** 2) / on_air == pytest.approx(1, abs=0.05)
    frequencies_hz, power = signal.periodogram(samples, modem.sample_rate_hz, return_onesided=False, detrend=False)
    assert power[np.abs(frequencies_hz) <= modem.bandwidth_hz / 2].sum() > 0.985 * power.sum()


def test_it_agrees_with_its_theory_in_noise(keys):
    ebn0_db = make_point(**keys).curve.ebn0_db_for(5e-3)
    offsets = {"channel__frequency_offset": "100 Hz", "channel__clock_offset": 20}
    result = measure(**keys, **offsets, link__ebn0=ebn0_db, stop__precision=0.2)
    assert result.agreement == "pass", result.reason
    assert result.measured.errors > 30


def test_a_dead_link_reads_one_half(keys):
    result = measure(**keys, channel__unmodelled_loss=60, stop__bits=1)
    assert (result.verdict, result.measured.ber) == ("fail", pytest.approx(0.5, abs=0.03))


def test_a_clean_recording_has_no_errors(railber, keys):
    plan = write_plan(**keys, link__ebn0=25)
    railber("transmit", plan, "--frames", 20, "-o", "sent")
    railber("emulate", plan, "sent", "-o", "heard")
    railber("receive", plan, "heard", "-o", "run")
    measured = read_point("run")["measured"]
    assert (measured["frames"], measured["errors"]) == (20, 0)


@pytest.mark.usefixtures("unrendered")
def test_it_goes_through_a_twin_as_it_is_simulated(railber, twin_of, keys):
    keys = {"link__frequency": "2412 MHz", "modem__bit_rate": "256 kbps", "stop__bits": 19_000} | keys
    keys["link__ebn0"] = make_point(**keys).curve.ebn0_db_for(2e-2)
    railber("run", write_plan(**keys, **twin_of("usrp").keys), "-o", "run")
    seen, simulated = read_point("run")["measured"], measure(**keys).measured
    assert seen["bits"] == simulated.bits
    assert seen["ber_low"] < simulated.ber_high and simulated.ber_low < seen["ber_high"]
