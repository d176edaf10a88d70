"""Differential modulations with each defence, and hops with antennas, slots or no pilots.

benchmarks/combinations.py holds every mixture against its theory.
"""

import math

import numpy as np
import pytest

from railber.errors import InputError
from railber.flowgraphs.modems.transceiver import transceiver_for
from support.plans import at_16_kbd, make_point, measure, rayleigh, read_point, standard_errors_off, write_plan

PARTS = {
    "dbpsk": at_16_kbd("dbpsk"),
    "dqpsk": at_16_kbd("dqpsk"),
    "pi4": at_16_kbd("pi4-dqpsk"),
    "qpsk": {},
    "coded": {"modem__fec": "conv-k7"},
    "antennas": {"modem__antennas": 2},
    "dsss": {"dsss__code": "mseq-7"},
    "fhss": {"fhss__channels": 3},
    "slots": {"frame__message": "acses-288"},
    "pilotless": {"frame__pilot_spacing": 0},
}
OFFSETS = {"channel__frequency_offset": "800 Hz", "channel__clock_offset": 20}
ONE_ANTENNA = ["dqpsk coded", "pi4 dsss coded", "pi4 fhss", "dbpsk fhss coded pilotless", "dqpsk fhss slots"]
ONE_ANTENNA += ["qpsk fhss slots", "qpsk fhss pilotless"]
SEVERAL = ["pi4 antennas pilotless", "dbpsk dsss antennas", "dqpsk fhss antennas coded", "qpsk fhss antennas"]


def keys_of(name):
    return {key: value for part in name.split() for key, value in PARTS[part].items()}


@pytest.mark.parametrize("name", ONE_ANTENNA + SEVERAL)
@pytest.mark.parametrize("receiver", ["ideal", "tracking"])
def test_no_bit_is_lost_at_the_faint_level_of_a_real_link(name, receiver):
    budget = {
        "link__ebn0": None,
        "link__tx_power": "1 mW",
        "link__distance": "10 km",
        "link__path_loss": "free-space",
        "link__noise_figure": 8,
    }
    result = measure(**keys_of(name), **budget, **OFFSETS, modem__receiver=receiver, stop__bits=15_000)
    assert result.predicted.rx_power_dbm < -95
    assert result.measured.errors == 0
    assert result.measured.snr_db == pytest.approx(result.predicted.snr_db, abs=0.5)


@pytest.mark.parametrize("name", ["dbpsk antennas", "dbpsk dsss antennas", "dbpsk fhss antennas"])
def test_two_antennas_follow_the_textbook_formulas_for_dpsk(name):
    # Proakis, Digital Communications, on multichannel DPSK in noise and in Rayleigh fading.
    total = 2 * 10**0.3
    measured = measure(**keys_of(name), **OFFSETS, link__ebn0=3, stop__bits=100_000).measured
    assert standard_errors_off(measured, math.exp(-total) * (4 + total) / 8) < 4
    assert measured.ebn0_db == pytest.approx(3, abs=0.2)
    mu = 10**0.6 / (1 + 10**0.6)
    measured = measure(**keys_of(name), **OFFSETS, **rayleigh(100), link__ebn0=6, stop__bits=100_000).measured
    assert standard_errors_off(measured, ((1 - mu) / 2) ** 2 * (2 + mu)) < 4


@pytest.mark.parametrize("name", ["pi4 coded", "pi4 dsss coded antennas", "dbpsk fhss coded", "qpsk fhss antennas"])
@pytest.mark.parametrize(("channel", "loss_db"), [({}, 0.5), (rayleigh(100), 2)], ids=["noise", "rayleigh"])
def test_the_tracking_receiver_is_near_its_theory(name, channel, loss_db):
    keys = keys_of(name) | channel | OFFSETS
    curve = make_point(**keys).curve
    ebn0_db = curve.ebn0_db_for(1e-2)
    measured = measure(**keys, link__ebn0=ebn0_db, stop__bits=200_000).measured
    assert curve.ber(ebn0_db + loss_db) < measured.ber < curve.ber(ebn0_db - loss_db)


def test_soft_decisions_beat_hard_ones():
    # At this level DBPSK gets 6.8% of its coded bits wrong. A hard-decision decoder then gives over 1e-2.
    assert measure(**keys_of("dbpsk coded"), link__ebn0=6, stop__bits=100_000).measured.ber_high < 2e-3


def test_a_differential_code_rides_out_a_jammed_hop():
    jammer = {"interferer__kind": "noise", "interferer__ratio": -15, "interferer__offset": "12.5 kHz"}
    keys = keys_of("dqpsk") | jammer | {"fhss__channels": 16, "fhss__spacing": "25 kHz", "fhss__dwell": "10 ms"}
    plain, coded = (measure(**keys, **more, link__ebn0=12, stop__bits=60_000).measured for more in ({}, PARTS["coded"]))
    assert plain.ber == pytest.approx(0.5 / 16, rel=0.3)
    assert coded.errors < plain.errors / 100


def test_each_symbol_of_a_hop_steps_from_the_one_before_it():
    modem = make_point(**keys_of("pi4 fhss")).modem
    framer = transceiver_for(modem).transmitter(modem.burst(1, 0), [0])[0]
    hopping, bits = modem.hopping, np.resize(np.uint8([0, 0, 0, 1, 1, 0, 1, 1]), modem.payload.size)
    hops = framer.modulate(bits[None]).reshape(-1, hopping.dwell)
    degrees = np.degrees(np.angle(hops[:, 1:] * hops[:, :-1].conj()))[:, modem.hop.frame.data_positions - 1]
    payload = degrees.ravel()[len(hopping.stream.preamble) :]
    assert payload.size > 2 * hopping.capacity - 64
    assert payload == pytest.approx(np.resize([45, 135, -45, -135], payload.size), abs=0.01)


@pytest.mark.parametrize(("bit_rate", "hops"), [("9.6 kbps", 2), ("32 kbps", 8)])
def test_whole_hops_fill_a_slot(bit_rate, hops):
    modem = make_point(**keys_of("dqpsk fhss slots") | {"modem__bit_rate": bit_rate}).modem
    assert (modem.hopping.stream.length, modem.trial_frames) == (hops * modem.hopping.capacity, 30)
    assert modem.frame_duration_s == pytest.approx(0.1)


def test_a_message_that_the_hops_of_a_slot_cannot_carry_is_refused():
    with pytest.raises(InputError, match="takes 443 symbols, and the hops of one slot carry 406"):
        make_point(**PARTS["fhss"], frame__message="acses-760", modem__bit_rate="9.6 kbps")


@pytest.mark.parametrize("name", ONE_ANTENNA)
@pytest.mark.usefixtures("unrendered")
def test_a_clean_recording_has_no_errors(railber, name):
    plan = write_plan(**keys_of(name), **OFFSETS, link__ebn0=25)
    railber("transmit", plan, "--frames", 20, "-o", "sent")
    railber("emulate", plan, "sent", "-o", "heard")
    railber("receive", plan, "heard", "-o", "run")
    measured = read_point("run")["measured"]
    assert (measured["frames"], measured["errors"]) == (20, 0)
    assert measured["ebn0_db"] == pytest.approx(25, abs=0.5)


@pytest.mark.parametrize("name", ONE_ANTENNA[:5])
@pytest.mark.usefixtures("unrendered")
def test_it_goes_through_a_twin_as_it_is_simulated(railber, twin_of, name):
    keys = keys_of(name) | {"link__frequency": "2412 MHz", "modem__bit_rate": "256 kbps", "stop__bits": 19_000}
    keys |= {"link__ebn0": 4.5} | ({"modem__bit_rate": "64 kbps", "stop__bits": 1} if "slots" in name else {})
    railber("run", write_plan(**keys, **twin_of("usrp").keys), "-o", "run")
    seen, simulated = read_point("run")["measured"], measure(**keys).measured
    assert seen["bits"] == simulated.bits and seen["errors"] > 30
    assert seen["ber_low"] < simulated.ber_high and simulated.ber_low < seen["ber_high"]
