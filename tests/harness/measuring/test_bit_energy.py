"""Eb is the energy that was really sent for each bit. Noise is read off the silence, and signal off the rest."""

import io
import sys
from pathlib import Path

import numpy as np
import pytest

import railber as api
from railber.flowgraphs.modems.transceiver import transceiver_for
from railber.harness.api import with_functions
from support import dbpsk
from support.patterns import pattern
from support.plans import write_plan

pytestmark = pytest.mark.usefixtures("unrendered")
BITS = 8 * 1216 + 400


def with_pauses(bits):
    rows = np.array_split(dbpsk.transmit(bits), 10)
    return np.concatenate([np.pad(row, (0, len(row))) for row in rows])


def with_a_loud_preamble(bits):
    return np.append(np.full(2000, 3, np.complex64), dbpsk.transmit(bits))


def of_varying_length(bits):
    return np.append(dbpsk.transmit(bits), np.ones(1000 * int(bits[:8].sum()), np.complex64))


TRANSMITTERS = {
    "as declared": dbpsk.transmit,
    "slower": lambda bits: dbpsk.transmit(bits, 6),
    "far slower": lambda bits: dbpsk.transmit(bits, 16),
    "faster": lambda bits: dbpsk.transmit(bits, 2),
    "pauses": with_pauses,
    "preamble": with_a_loud_preamble,
    "varying": of_varying_length,
}


def heard(transmitter, **keys):
    """The result, and each burst's Eb/N0 in dB."""
    bursts = []
    result = dbpsk.run(transmitter, lambda samples: bursts.append(samples) or [], **keys, stop__bits=16 * 9728)
    noise = np.mean([np.abs(samples[:250]) ** 2 for samples in bursts])
    return result, 10 * np.log10([(np.sum(np.abs(each) ** 2) / noise - len(each)) / BITS for each in bursts])


@pytest.mark.parametrize("name", TRANSMITTERS)
def test_a_run_gives_each_bit_the_planned_energy(name):
    """The noise is known to 1.6% from 4,000 samples, which moves these by up to 0.1 dB."""
    result, ebn0_db = heard(TRANSMITTERS[name], link__ebn0=16)
    assert ebn0_db == pytest.approx(np.full(16, 16.0), abs=0.35)
    assert np.ptp(ebn0_db) < 0.1
    assert ["modem.bit_rate" in note for note in result.notes] == [True] * (name != "as declared")


def test_dbpsk_cannot_beat_its_closed_form_by_sending_more_slowly():
    result = dbpsk.run(TRANSMITTERS["slower"], lambda x: dbpsk.receive(x, 6), link__ebn0=8, stop__bits=300_000)
    assert 1 < result.measured.ber_low / (np.exp(-(10**0.8)) / 2) < 2
    assert "6399" in result.notes[0]


@pytest.mark.parametrize(("name", "gain_db"), [("slower", 10 * np.log10(1.5)), ("faster", -3.01), ("pauses", 0)])
def test_with_a_budget_the_power_is_the_transmitters_while_it_is_on(name, gain_db):
    budget = {"link__ebn0": None, "link__tx_power": "0 dBm", "link__path_loss": "free-space"}
    budget |= {"link__distance": "100 km", "link__noise_figure": 0}
    declared_db = dbpsk.run(**budget, stop__bits=1).predicted.ebn0_db
    result, ebn0_db = heard(TRANSMITTERS[name], **budget)
    assert result.predicted.ebn0_db == pytest.approx(declared_db + gain_db, abs=0.01)
    assert ebn0_db.mean() == pytest.approx(result.predicted.ebn0_db, abs=0.35)


def test_pauses_between_railbers_own_frames_give_them_no_more_energy():
    plan = {"link": {"frequency": "220 MHz", "ebn0": 6}, "modem": {"modulation": "qpsk", "bit_rate": "32 kbps"}}
    modem = api.load_plan(plan).points[0].modem

    def transmitter(bits):
        halves = [transceiver_for(modem).send_bits(each, Path()) for each in np.split(bits, [4 * 1216])]
        return np.concatenate([halves[0], np.zeros(8000), halves[1]])

    with with_functions(plan, transmitter=transmitter) as mixed:
        samples = transceiver_for(mixed.points[0].modem).send_bits(
            pattern("prbs23", 9 * 1216, np.random.default_rng(1)), Path()
        )
    assert np.mean(np.abs(samples[200:10_000]) ** 2) == pytest.approx(1, abs=0.02)


@pytest.fixture
def packets():
    """100,000 bits at 9.6 kb/s, and as long again in pauses."""
    bits = np.random.default_rng(1).integers(2, size=(100, 1000))
    return np.pad(np.repeat(1.0 - 2 * bits, 4, axis=1), ((0, 0), (0, 4000))).astype(np.complex64).ravel()


def ebn0_db_of(output, samples):
    noise = np.mean(np.abs(output[samples == 0]) ** 2)
    return 10 * np.log10((np.sum(np.abs(output) ** 2) / noise - len(output)) / 100_000)


@pytest.mark.parametrize(
    ("keys", "flags", "said"),
    [
        ({"modem__modulation": None, "modem__bit_rate": "4.8 kbps"}, [], "pauses included"),
        ({"modem__modulation": "bpsk", "modem__bit_rate": "9.6 kbps"}, [], "while it is on"),
        ({"modem__modulation": None, "modem__bit_rate": "7 kbps"}, ["--sent", 100_000], ""),
    ],
    ids=["net", "gross", "counted"],
)
def test_emulate_has_the_same_eb(railber, packets, keys, flags, said):
    packets.tofile("sent.cf32")
    outcome = railber(
        "emulate", write_plan(**keys, link__ebn0=10), "sent.cf32", "--sample-rate", "38.4 kHz", "-o", "heard", *flags
    )
    assert ebn0_db_of(np.fromfile("heard.sigmf-data", np.complex64), packets) == pytest.approx(10, abs=0.06)
    assert said in outcome.err if said else not outcome.err


def test_a_pipe_comes_to_it_from_the_noisy_side(railber, packets, monkeypatch):
    plan, output = write_plan(modem__modulation=None, modem__bit_rate="4.8 kbps", link__ebn0=10), io.BytesIO()
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(packets.tobytes())))
        patch.setattr(sys, "stdout", io.TextIOWrapper(output))
        railber("emulate", plan, "-", "-o", "-", "--format", "cf32", "--sample-rate", "38.4 kHz")
        assert 9.8 < ebn0_db_of(np.frombuffer(output.getvalue(), np.complex64), packets) < 10.03


def test_two_ways_to_set_the_noise_are_refused(refusal, packets):
    packets.tofile("sent.cf32")
    flags = "--sample-rate", "38.4 kHz", "-o", "heard", "--sent", 5, "--input-power", 1
    assert "keep one" in refusal("emulate", write_plan(), "sent.cf32", *flags)


def test_predict_runs_no_transmitter():
    plan = api.load_plan(dbpsk.PLAN, {"external.transmitter": "no-such-program", "external.receiver": "nor-this"})
    assert api.predict(plan).points[0].predicted.ebn0_db == 22
