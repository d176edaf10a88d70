"""A modem, a code and a medium that exist only in this file go wherever the built-in ones do."""

import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Annotated, ClassVar

import numpy as np
import pytest
from pydantic import BeforeValidator
from scipy import signal, special, stats

import railber as api
from railber.flowgraphs.codes import decoders
from railber.flowgraphs.counting.reception import Reception
from railber.flowgraphs.counting.tally import Batch, Tally
from railber.flowgraphs.modems import transceiver
from railber.flowgraphs.modems.framer import Framer
from railber.harness.measuring import loop
from railber.harness.measuring.measurement import Trials
from railber.harness.media import registry as media
from railber.harness.plan.tables import DEVICES
from railber.models.codes import code
from railber.models.keys.fields import Table, Whole
from railber.models.modems import registry
from railber.models.modems.modem import Modem
from railber.models.signal.modulation import MODULATIONS
from railber.models.theory.ber import BerCurve
from railber.models.theory.detectors import BlockFaded
from railber.models.theory.link_theory import Theory
from support.plans import make_point, measure, read_point, standard_errors_off, write_plan


class FskKeys(Table):
    TABLE = "modem"

    sync_bits: Annotated[int, BeforeValidator(Whole(32, 256))] = 64


def fsk_ber(snr):
    return np.exp(-snr / 2) / 2


@dataclass(frozen=True)
class Fsk(Modem):
    """Two orthogonal tones, detected by their energy."""

    sync_bits: int

    data_bits_per_symbol = 1

    @property
    def bandwidth_hz(self):
        return 6 * self.symbol_rate_hz

    @property
    def frame_symbols(self):
        return self.sync_bits + self.payload.size

    def theory(self, conditions):
        if conditions.interferers:
            return None
        return Theory(
            BerCurve(BlockFaded(conditions.fading, self.symbol_rate_hz, MODULATIONS["bpsk"], fsk_ber), 1), True
        )


class FskTransceiver(transceiver.Transceiver):
    @cached_property
    def tones(self):
        times = (np.arange(self.modem.samples_per_symbol) + 0.5) / self.modem.samples_per_symbol
        return np.exp(np.array([[-1j], [1j]]) * np.pi * times).astype(np.complex64)

    @cached_property
    def sync(self):
        return np.random.default_rng(0).integers(2, size=self.modem.sync_bits)

    def samples(self, bits):
        return (self.tones[bits] * np.resize(np.float32([1, -1]), bits.shape[-1])[:, None]).ravel()

    def transmitter(self, burst, seeds):
        def modulate(rows):
            return self.samples(np.hstack([np.tile(self.sync, (len(rows), 1)), rows]))

        return [Framer(self.modem, burst, modulate, self.modem.samples_per_symbol)]

    def demodulator(self, sample_rate_hz, design):
        return self

    def demodulate(self, capture, window, origin, begin, end):
        template, step = self.samples(self.sync), self.modem.samples_per_symbol
        length = self.modem.frame_symbols * step
        match = np.abs(signal.correlate(window, template, "valid"))
        for start in signal.find_peaks(match, 0.7 * match.max(), distance=length - 2 * step)[0]:
            if begin <= start <= min(end, len(window)) - length:
                symbols = window[start + len(template) : start + length].reshape(-1, step)
                bits = np.argmax(np.abs(symbols @ self.tones.conj().T), axis=1).astype(np.uint8)
                yield Reception(np.array([float(origin + start)]), np.ones(1, bool), bits[None])


def build_fsk(settings):
    rate = settings[registry.ModemKeys].bit_rate_bps
    return Fsk(settings.payload, rate, 16, settings[FskKeys].sync_bits)


@dataclass(frozen=True)
class Thrice(code.Code):
    def coded_size(self, data_bits):
        return 3 * data_bits

    def encode(self, rows):
        return np.tile(rows, 3)

    def bound(self, fading, symbol_rate_hz, modulation, antennas):
        return BlockFaded(fading, symbol_rate_hz, modulation, thrice_ber, antennas)


def thrice_ber(snr):
    return special.erfc(np.sqrt(3 * snr)) / 2


class Erasures(loop.Medium):
    """A sealed link that loses each packet with the chance 1 / (Eb/N0)^2, and tells nothing of bits."""

    trials = Trials(counts_bits=False, frames=5)

    def submit(self, first, most):
        chance, seeds = 10 ** (-self.point.ebn0_db / 5), self.point.seeds(range(first, first + min(most, 100)))
        losses = [int(np.random.default_rng(seed).binomial(5, chance)) for seed in seeds]
        return len(seeds), loop.ready(Batch([Tally(frames=5, frames_lost=lost, frame_errors=lost) for lost in losses]))


class Sealed(media.MediumKind):
    proves: ClassVar = {"sealed": "A pass vouches for the toy alone."}
    devices = ("toy-link",)

    def measure(self, job):
        yield from loop.measure(((index, Erasures(point)) for index, point in job.points.items()), journal=job.journal)


@pytest.fixture(autouse=True)
def toys(monkeypatch):
    monkeypatch.setattr(registry, "_FAMILIES", registry.families())
    monkeypatch.setattr(code, "_CODES", dict(code.codes()))
    monkeypatch.setattr(media, "_KINDS", media.medium_kinds())
    monkeypatch.setitem(DEVICES, "toy-link", None)
    media.register_medium(Sealed())
    registry.register_modem(registry.Family(["toy-fsk"], build_fsk, (FskKeys,)))
    transceiver.register_transceiver(Fsk, FskTransceiver)
    code.register_code("thrice", Thrice())
    decoders.register_decoder(Thrice, lambda llrs: (llrs.reshape(len(llrs), 3, -1).sum(axis=1) < 0).astype(np.uint8))


TOYS = {
    "modem": ({"modem__modulation": "toy-fsk", "modem__sync_bits": 96}, lambda ebn0: math.exp(-ebn0 / 2) / 2),
    "hopped": ({"modem__modulation": "toy-fsk", "fhss__channels": 3}, lambda ebn0: math.exp(-ebn0 / 2) / 2),
    "spread": ({"modem__modulation": "toy-fsk", "dsss__code": "mseq-7"}, lambda ebn0: math.exp(-ebn0 / 2) / 2),
    "code": ({"modem__modulation": "bpsk", "modem__fec": "thrice"}, lambda ebn0: math.erfc(math.sqrt(ebn0)) / 2),
}
each_toy = pytest.mark.parametrize(("keys", "formula"), TOYS.values(), ids=TOYS)


def assert_on(formula, point, ebn0_db):
    """Timing to a whole sample, or a gain from pilots, may cost 0.3 dB."""
    best, worst = (formula(10 ** ((ebn0_db - loss_db) / 10)) for loss_db in (0, 0.3))
    assert point.predicted.ber == pytest.approx(best)
    assert standard_errors_off(point.measured, min(max(point.measured.ber, best), worst)) < 4
    assert (point.verdict, point.measured.frames_lost) == ("pass", 0)


@each_toy
def test_a_sweep_and_its_report(railber, keys, formula):
    plan = write_plan(**keys, link__ebn0=None, sweep__link__ebn0=[4, 5.5], stop__bits=150_000)
    assert railber("run", plan, "-j", 2, "-o", "run").code == 0
    for point, ebn0_db in zip(api.load_results("run").points, (4, 5.5), strict=True):
        assert_on(formula, point, ebn0_db)
    assert railber("report", "run").code == 0
    assert "Spectrum" in Path("run/report.html").read_text()


@each_toy
def test_a_recording(railber, keys, formula):
    plan = write_plan(**keys, link__ebn0=5.5)
    railber("transmit", plan, "--frames", 80, "-o", "sent")
    railber("emulate", plan, "sent", "-o", "heard")
    assert railber("receive", plan, "heard", "-o", "run").code == 0
    assert_on(formula, api.load_results("run").points[0], 5.5)
    assert read_point("run")["measured"]["frames"] == 80


@each_toy
def test_a_twin(railber, twin_of, keys, formula):
    radio = twin_of("pluto").keys | {"link__frequency": "400 MHz", "modem__bit_rate": "128 kbps"}
    assert railber("run", write_plan(**keys, **radio, link__ebn0=5.5, stop__bits=38_000), "-o", "run").code == 0
    assert_on(formula, api.load_results("run").points[0], 5.5)


def test_a_modems_keys_are_its_own(railber):
    assert "modem.sync_bits: 3 is out of range" in railber("predict", write_plan(modem__sync_bits=3)).err
    assert "modem.sync_bits is not used by qpsk" in railber("predict", write_plan(modem__sync_bits=99)).out
    toy = {"modem__modulation": "toy-fsk"}
    assert "modem.rolloff is not used by toy-fsk" in railber("predict", write_plan(**toy, modem__rolloff=0.5)).out
    assert "too few for a frame" in railber("predict", write_plan(**toy, fhss__channels=2, fhss__dwell="2 ms")).err
    assert "no ideal receiver" in railber("predict", write_plan(**toy, modem__receiver="ideal")).err


@pytest.mark.parametrize(
    "wrapper", [{}, {"fhss__channels": 3}, {"dsss__code": "mseq-7"}], ids=["plain", "hopped", "spread"]
)
def test_a_modem_that_knows_nothing_of_codes_takes_conv_k7(wrapper):
    """It gives hard decisions, so the decoder must do as it does on a binary symmetric channel with FSK's own BER."""
    keys = {"modem__modulation": "toy-fsk", "modem__fec": "conv-k7", "link__ebn0": 9.5, "stop__bits": 100_000} | wrapper
    modem, random = make_point(**keys).modem, np.random.default_rng(1)

    def decoded_ber(loss_db):
        flipped = random.random((400, modem.fec.coded_size(1216))) < fsk_ber(
            10 ** (0.95 - loss_db / 10) * modem.code_rate
        )
        return decoders.decoder_for(modem.fec)(1 - 2 * flipped.astype(np.float32)).mean()

    result = measure(**keys, verdict__target_ber=0.05)
    assert (result.verdict, result.target, result.measured.frames_lost) == ("pass", "met", 0)
    assert standard_errors_off(result.measured, np.clip(result.measured.ber, decoded_ber(0), decoded_ber(0.3))) < 4


def test_a_tone_ruins_only_the_hop_channel_that_it_is_on_and_the_code_mends_that():
    keys = {"modem__modulation": "toy-fsk", "fhss__channels": 16, "link__ebn0": 20, "stop__bits": 1}
    on_a_tone = make_point(**keys).modem.hop_offsets_hz[2] + 16e3
    keys |= {"interferer__kind": "tone", "interferer__ratio": -3, "interferer__offset": f"{on_a_tone} Hz"}
    plain = measure(**keys).measured
    assert [each.errors > 0.3 * each.bits for each in plain.hop_channels] == [n == 2 for n in range(16)]
    assert plain.errors == plain.hop_channels[2].errors
    assert measure(**keys, modem__fec="conv-k7").measured.ber < plain.ber / 3


def test_spreading_gives_any_modem_its_processing_gain():
    keys = {"modem__modulation": "toy-fsk", "link__ebn0": 20, "stop__bits": 1, "channel__clock_offset": "100 ppm"}
    keys |= {"interferer__kind": "tone", "interferer__ratio": -1, "interferer__offset": "16 kHz"}
    assert measure(**keys).measured.ber > 0.2
    # Despreading leaves the tone like noise of an eleventh of its power, but with a bounded amplitude.
    assert measure(**keys, dsss__code="barker-11").measured.ber < fsk_ber(1 / (10**-2 + 10**0.1 / 11))


def sealed(ebn0_db, **keys):
    return write_plan(radio__device="toy-link", link__ebn0=ebn0_db, **keys)


def test_a_medium_of_frames_alone_gets_a_verdict_and_a_report(railber):
    plan = sealed(None, sweep__link__ebn0=[5, 20], verdict__target_fer=0.01)
    assert railber("run", plan, "-o", "run").code == 1
    results = api.load_results("run")
    assert [(each.verdict, each.target, each.agreement) for each in results.points] == [
        ("fail", "missed", None),
        ("pass", "met", None),
    ]
    for point, chance in zip(results.points, (0.1, 1e-4), strict=True):
        measured = point.measured
        assert (measured.bits, measured.ber, measured.frames) == (0, None, 5 * measured.trials)
        assert stats.binomtest(measured.frame_errors, measured.frames, chance).pvalue > 1e-4
        assert measured.fer_low <= chance <= measured.fer_high
    assert [each.measured.stop_reason for each in results.points] == ["precision", "below_target"]
    assert "of bursts may be lost whole" in results.points[1].reason
    assert results.medium == "sealed"
    assert "vouches for the toy alone" in Path("run/report.html").read_text()


@pytest.mark.parametrize(
    ("keys", "frames", "said"),
    [
        ({"verdict__target_fer": 1e-3, "stop__bits": 1216 * 20}, 20, "more frames would"),
        ({"verdict__target_fer": 1e-6, "stop__max_bits": 1216 * 1000}, 1000, "not yet shown"),
        ({"stop__max_bits": 1216 * 1000}, 1000, "set verdict.target_fer"),
        (
            {"verdict__target_fer": 0.5, "verdict__require": "both", "stop__bits": 1216 * 500},
            500,
            "no BER to hold against",
        ),
    ],
)
def test_frames_alone_end_at_the_plans_limit_and_pass_nothing_that_they_cannot_show(
    railber, unrendered, keys, frames, said
):
    assert railber("run", sealed(40, **keys), "-o", "run").code == 3
    point = read_point("run")
    assert (point["measured"]["frames"], point["measured"]["frame_errors"]) == (frames, 0)
    assert said in point["reason"]


def test_one_sweep_may_use_two_media(railber, unrendered):
    plan = write_plan(sweep__radio__device=["toy-link", "loopback"], stop__bits=10_000, verdict__target_fer=0.99)
    railber("run", plan, "-j", 1, "-o", "run")
    assert [point.measured.bits > 0 for point in api.load_results("run").points] == [False, True]
