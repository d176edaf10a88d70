import json
import math
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

from support.outside_channel import gaussian, impair, read_samples, textbook_ber, write_samples
from support.plans import BITS_PER_SYMBOL, at_16_kbd, load_text, make_point, rayleigh, read_point, write_plan

FRAME_SAMPLES, FIRST_SAMPLE = 712 * 4, (1024 + 3 * 9) * 4


@pytest.fixture
def transmit(railber):
    def run(frames, **keys):
        assert railber("transmit", write_plan(**keys), "--frames", frames, "-o", "tx").code == 0
        return read_samples("tx")

    return run


def receive(samples=None, rate_hz=64_000, frames=None, **keys):
    """Without the report, which is most of the command's time."""
    from railber.hardware.recordings.opening import open_recording
    from railber.harness.media.recording.receiving import measure

    if samples is not None:
        write_samples("rx", samples, rate_hz)
    plan = load_text(Path(write_plan(**keys) if keys else "plan.toml").read_text())
    return measure(plan, open_recording(Path("rx")), frames, lambda _: None).result


def test_transmit_emulate_receive(railber, transmit):
    keys = rayleigh(131) | {"link__ebn0": 15, "channel__frequency_offset": "900 Hz", "channel__clock_offset": -40}
    sent = transmit(400, **keys)
    assert not sent[:4000].any() and not sent[-4000:].any()
    assert np.mean(np.abs(sent[FIRST_SAMPLE:][: 400 * FRAME_SAMPLES]) ** 2) == pytest.approx(1, abs=0.005)
    assert railber("emulate", "plan.toml", "tx.sigmf-meta", "-o", "rx").code == 0
    assert len(read_samples("rx")) == len(sent)
    subprocess.run([Path(sys.executable).with_name("sigmf_validate"), "tx.sigmf-meta", "rx.sigmf-meta"], check=True)
    assert railber("receive", "plan.toml", "rx", "-o", "out").code == 0
    assert read_point("out")["measured"]["bits"] == 400 * 1216


@pytest.mark.parametrize("rate_hz", [48_000, 1e6])
def test_emulate_sets_noise_against_non_silent_power_at_the_recordings_rate(railber, rate_hz):
    tone = np.concatenate([np.zeros(150_000), 0.02 * np.exp(0.1j * np.arange(50_000))])
    write_samples("tone", tone, rate_hz)
    assert railber("emulate", write_plan(link__ebn0=10), "tone", "-o", "out").code == 0
    noise = np.mean(np.abs(read_samples("out") - tone) ** 2)
    assert noise == pytest.approx(0.02**2 * rate_hz / 32e3 / 10, rel=4 / math.sqrt(200_000))


@pytest.mark.parametrize(
    ("modulation", "ebn0_db", "loss_db"), [("bpsk", 4.3, 0.3), ("qpsk", 6, 0.3), ("8qam", 9, 0.5), ("16qam", 10, 0.5)]
)
def test_an_outside_noise_channel(transmit, modulation, ebn0_db, loss_db):
    sent, snr_db = (
        transmit(400, **at_16_kbd(modulation), link__ebn0=None),
        ebn0_db + 10 * math.log10(BITS_PER_SYMBOL[modulation]),
    )
    measured = receive(impair(sent, np.random.default_rng(1), snr_db, 4, offset=-0.1, ppm=50)[0], frames=400).measured
    assert measured.snr_db == pytest.approx(snr_db, abs=0.2)
    assert textbook_ber(modulation, 10 ** ((ebn0_db + 0.2) / 10)) < measured.ber
    assert measured.ber_high < textbook_ber(modulation, 10 ** ((ebn0_db - loss_db) / 10))


@pytest.mark.parametrize(("doppler_hz", "ebn0_db"), [(5, 10), (5, 25), (131, 10), (131, 30)])
@pytest.mark.parametrize("modulation", ["qpsk", "16qam"])
def test_an_outside_fading_channel_that_the_plan_does_not_mention(transmit, modulation, doppler_hz, ebn0_db):
    sent, snr_db = transmit(600, **at_16_kbd(modulation)), ebn0_db + 10 * math.log10(BITS_PER_SYMBOL[modulation])
    samples, gain = impair(sent, np.random.default_rng(2), snr_db, 4, offset=0.1, ppm=-50, doppler=doppler_hz / 16e3)
    # Theory for the very fades that were drawn, which takes their luck out of the comparison.
    best, worst = (np.mean(textbook_ber(modulation, np.abs(gain) ** 2 * 10 ** ((ebn0_db + db) / 10))) for db in (1, -2))
    assert best < receive(samples, frames=600).measured.ber < worst


@pytest.mark.parametrize(("up", "down"), [(3, 4), (125, 32), (32, 1)])
def test_a_recording_at_another_sample_rate(transmit, up, down):
    samples = signal.resample_poly(transmit(30), up, down)
    samples += gaussian(np.random.default_rng(3), len(samples)) * math.sqrt(4 * up / down / 100)
    measured = receive(samples, 64_000 * up / down).measured
    assert (measured.frames, measured.errors) == (30, 0)
    assert measured.snr_db == pytest.approx(20, abs=0.2)


@pytest.mark.parametrize("size", [1, 8, 100, 1217, 50_000])
@pytest.mark.parametrize("modulation", ["bpsk", "8qam", "pi4-dqpsk"])
def test_a_clean_recording_has_no_errors_at_any_frame_length(transmit, modulation, size):
    for frames in (1, 7 if size > 2000 else 150):
        measured = receive(transmit(frames, **at_16_kbd(modulation), frame__payload_size=size)).measured
        assert (measured.bits, measured.errors) == (frames * size, 0)


@pytest.mark.parametrize("pattern", ["prbs9", "prbs31"])
def test_a_recording_that_starts_and_ends_mid_frame(transmit, pattern):
    sent = transmit(100, frame__pattern=pattern)[FIRST_SAMPLE + int(40.5 * FRAME_SAMPLES) :][: 50 * FRAME_SAMPLES]
    samples = sent + 0.1 * gaussian(np.random.default_rng(4), len(sent))
    found, told = receive(samples).measured, receive(frames=100).measured
    assert (found.frames, found.errors) == (49, 0)
    assert (told.frames, told.frames_lost, told.errors) == (100, 51, 51 * 608)


@pytest.mark.parametrize("frames", [None, 100])
def test_a_gap_in_the_signal_counts_as_lost_frames(transmit, frames):
    sent = transmit(100)
    sent[FIRST_SAMPLE + 20 * FRAME_SAMPLES - 2 :][: 45 * FRAME_SAMPLES] = 0
    measured = receive(sent + 0.1 * gaussian(np.random.default_rng(5), len(sent)), frames=frames).measured
    assert (measured.frames, measured.frames_lost, measured.errors) == (100, 45, 45 * 608)


def test_a_looping_transmitter_and_dropped_samples(transmit):
    loop = np.tile(transmit(10)[FIRST_SAMPLE - 2 :][: 10 * FRAME_SAMPLES], 5)
    assert receive(np.pad(loop, 50)).measured.errors == 0
    for first, count in zip(range(69_000, 72_000, 250), (333, 2040, 7000) * 4, strict=True):
        result = receive(np.delete(transmit(60), np.s_[first : first + count]), frames=60)
        assert (result.measured.frame_errors, 55 <= result.measured.frames < 60) == (0, True)
        place = int(re.search(r"after sample ([\d,]+)", result.notes[0])[1].replace(",", ""))
        assert first - 2 * FRAME_SAMPLES < place <= first


def test_frames_that_are_skipped_whole_or_cut_often_are_not_excused(transmit):
    sent = transmit(60)
    skipped = receive(np.delete(sent, FIRST_SAMPLE + 9 * FRAME_SAMPLES + np.arange(FRAME_SAMPLES)), frames=60)
    assert (skipped.notes, skipped.measured.frames_lost) == ([], 1)
    cuts = np.add.outer(np.arange(20_000, 170_000, 20_000), np.arange(333)).ravel()
    assert receive(np.delete(sent, cuts), frames=60).verdict == "inconclusive"


@pytest.mark.parametrize("level", [6, None, -25])
@pytest.mark.parametrize("frames", [None, 50])
def test_noise_alone_never_passes(railber, level, frames):
    result = receive(gaussian(np.random.default_rng(6), 400_000), frames=frames, link__ebn0=level)
    assert (result.verdict, result.measured.frames, result.measured.frames_lost) == ("fail", frames or 0, frames or 0)


@pytest.mark.parametrize(
    ("sent", "expected"),
    [
        ("qpsk", at_16_kbd("16qam")),
        ("16qam", at_16_kbd("bpsk")),
        ("qpsk", at_16_kbd("dqpsk")),
        ("dqpsk", at_16_kbd("pi4-dqpsk")),
        ("dbpsk", at_16_kbd("bpsk")),
        ("qpsk", {"modem__constellation": [[1, 1], [1, -1], [-1, -1], [-1, 1]]}),
    ],
)
@pytest.mark.parametrize("level", [10, None])
def test_the_wrong_modulation_never_passes(transmit, sent, expected, level):
    samples = impair(transmit(40, **at_16_kbd(sent)), np.random.default_rng(7), 13, 4)[0]
    assert receive(samples, **expected, link__ebn0=level, verdict__tolerance=6).verdict == "fail"


@pytest.mark.parametrize(
    "keys",
    [
        {"dsss__code": "barker-11"},
        {"dsss__code": "mseq-127", "frame__payload_size": 400},
        {"fhss__channels": 8, "fhss__dwell": "10 ms"},
        {"fhss__channels": 4, "fhss__dwell": "150 ms"},
        {"modem__fec": "conv-k7", "frame__message": "signalling"},
        {"frame__message": "wayside-status"},
        {"modem__modulation": "802.11b", "modem__bit_rate": "2 Mbps"},
        {"modem__modulation": "802.11b", "modem__bit_rate": "11 Mbps"},
    ],
)
def test_every_kind_of_waveform_through_an_outside_channel_from_an_unknown_start(transmit, keys):
    modem = make_point(**keys).modem
    per_symbol, frames = modem.sample_rate_hz / modem.symbol_rate_hz, 40 if "127" not in str(keys) else 14
    sent = transmit(frames, **keys)
    samples = impair(sent, np.random.default_rng(8), 20, per_symbol, offset=0.05, ppm=20)[0]
    whole = receive(samples, modem.sample_rate_hz).measured
    assert (whole.frames, whole.errors) == (frames, 0)
    later = impair(sent[len(sent) // 2 + 17 :], np.random.default_rng(8), 20, per_symbol, offset=0.05, ppm=20)[0]
    cut = receive(later, modem.sample_rate_hz).measured
    assert cut.errors == 0
    # The hop that is cut is no use, and the filler in the last one moves the middle.
    in_a_hop = modem.hopping.capacity / modem.hopping.stream.length if modem.hopping else 0
    assert frames / 2 - 3 - 1.5 * in_a_hop <= cut.frames <= frames / 2 + 1
    assert receive(gaussian(np.random.default_rng(9), len(samples) // 4), modem.sample_rate_hz).verdict == "fail"


def test_one_draw_of_shadowing_proves_nothing(railber, transmit):
    transmit(100, channel__shadowing=6)
    railber("emulate", "plan.toml", "tx", "-o", "rx")
    result = receive()
    assert result.verdict == "inconclusive"
    assert "one draw" in result.reason


def test_bad_recordings_exit_2_and_leave_nothing_behind(railber, transmit):
    sent = transmit(20)
    write_samples("theirs", sent, 64_000)

    def refused(cause, *arguments):
        before = {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}
        outcome = railber(*arguments)
        assert (outcome.code, len(outcome.err.splitlines())) == (2, 1)
        assert cause in outcome.err
        assert before == {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}

    refused("holds 20 frames", "receive", "plan.toml", "tx", "--frames", 5, "-o", "out")
    refused("ideal receiver", "receive", "plan.toml", "tx", "--set", "modem.receiver=ideal", "-o", "out")
    refused("is the input", "emulate", "plan.toml", "tx", "-o", "tx")
    refused("could not make again", "emulate", "plan.toml", "tx", "-o", "theirs")
    refused("sweeps 20 points", "transmit", "waterfall", "--frames", 1, "-o", "new")
    for length in (8 * 30_000, 8 * 30_000 + 3):
        Path("tx.sigmf-data").write_bytes(sent.tobytes()[:length])
        refused("cut off", "receive", "plan.toml", "tx", "-o", "out")
    sent[40_000] = np.nan
    sent.tofile("tx.sigmf-data")
    refused("sample 40,000", "receive", "plan.toml", "tx", "-o", "out")
    refused("sample 40,000", "emulate", "plan.toml", "tx", "-o", "new")


def one_gain_reference(samples, plan):
    """Errors and MER in both whole packets, by a matched filter and one gain fitted to the known packet."""
    from gnuradio.filter import firdes

    bits = np.array([int(bit) for bit in plan["preamble_bits"] + plan["payload_bits"]])
    symbols = (1 - 2 * bits[1::2] + 1j * (1 - 2 * bits[::2])) / math.sqrt(2)
    filtered = np.convolve(samples, firdes.root_raised_cosine(1, 8, 1, 0.5, 97), "same")
    match = np.abs(np.correlate(filtered, np.kron(symbols, np.eye(8)[0]), "valid"))
    errors, signal_energy, error_energy = 0, 0, 0
    for start in signal.find_peaks(match, height=0.7 * match.max(), distance=500)[0]:
        packet = filtered[start::8][: len(symbols)]
        gain = np.vdot(symbols, packet) / len(symbols)
        errors += np.sum((np.c_[(packet / gain).imag < 0, (packet / gain).real < 0].ravel() != bits)[80:])
        signal_energy += abs(gain) ** 2 * len(symbols[40:])
        error_energy += np.sum(np.abs(packet - gain * symbols)[40:] ** 2)
    return errors, 10 * math.log10(signal_energy / error_energy)


@pytest.mark.parametrize("number", range(8))
def test_over_the_air_captures_from_the_powder_testbed(railber, outside_data, number):
    plan, capture = (outside_data / "captures" / name for name in ("powder-qpsk.toml", f"powder-qpsk-{number}.cf32"))
    results = json.loads(
        railber("receive", plan, capture, "--format", "cf32", "--sample-rate", "250 kHz", "--json").out
    )
    measured = results["points"][0]["measured"]
    errors, mer_db = one_gain_reference(np.fromfile(capture, "<c8"), results["plan"]["frame"])
    assert (measured["frames"], measured["frames_lost"]) == (2, 0)
    assert (measured["errors"] == 0) == (number >= 4)
    assert abs(measured["errors"] - errors) <= math.sqrt(errors)
    assert measured["mer_db"] == pytest.approx(mer_db, abs=1)


@pytest.mark.parametrize(
    "path", sorted(Path(__file__).parents[3].glob("captures/*[km].sigmf-meta")), ids=lambda path: path.stem
)
def test_shipped_captures_pin_the_frame_format(railber, transmit, path):
    keys = at_16_kbd(path.stem) | {"frame__payload_size": 240, "modem__samples_per_symbol": 2}
    assert np.allclose(transmit(3, **keys), read_samples(path.with_suffix("")), atol=1e-5)
    measured = receive(read_samples(path.with_suffix("")), make_point(**keys).modem.sample_rate_hz).measured
    assert (measured.bits, measured.errors) == (720, 0)
