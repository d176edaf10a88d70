"""802.11g against the standard's worked example, closed forms and its own theory."""

import numpy as np
import pytest
from scipy import special

from railber.models.codes.convolutional import GENERATORS
from railber.models.modems.ofdm import frames, theory
from support.plans import assert_within, make_point, measure, read_point, standard_errors_off, write_plan

RATES = [6, 9, 12, 18, 24, 36, 48, 54]
OFFSETS = {"channel__frequency_offset": "100 kHz", "channel__clock_offset": 25}
ECHOES = {"channel__fading": "taps", "channel__taps": [["0 us", 0], ["0.1 us", -3], ["0.25 us", -6], ["0.5 us", -10]]}
EXAMPLE = (
    bytes.fromhex("0402002e006008cd37a60020d6013cf1006008ad3baf0000")
    + b"Joy, bright spark of divinity,\nDaughter of Elysium,\nFire-insired we trea"
    + bytes.fromhex("da5799ed")
)
"""The message of IEEE 802.11a's Annex G, as it is printed."""


def keys(mbps, **more):
    return {"modem__modulation": "802.11g", "modem__bit_rate": f"{mbps} Mbps", "link__frequency": "2412 MHz"} | more


def text(bits):
    return "".join(map(str, bits))


def test_the_standards_tables():
    assert [mode.data_bits for mode in frames.MODES.values()] == [24, 36, 48, 72, 96, 144, 192, 216]
    assert text(frames.scrambler_sequence(127)[:32]) == "00001110111100101100100100000010"
    assert text(frames.Signal(frames.MODES[36e6], 100).bits) == "101100010011000000"
    # 64-QAM's levels from -7 to 7.
    assert [f"{value:03b}" for value in np.argsort(frames.MODES[54e6].levels)] == [
        "000",
        "001",
        "011",
        "010",
        "110",
        "111",
        "101",
        "100",
    ]
    assert frames.MODES[54e6].levels.max() == pytest.approx(7 / np.sqrt(42))


def test_the_transmitter_gives_the_worked_example_to_its_printed_digits(railber, outside_data):
    printed = np.loadtxt(outside_data / "wifi/annex-g-packet.txt")[:, 1:]
    bits = text(np.unpackbits(np.frombuffer(EXAMPLE, np.uint8), bitorder="little"))
    railber("transmit", write_plan(**keys(36), frame__payload_bits=bits), "--frames", 1, "-o", "sent")
    sent = np.fromfile("sent.sigmf-data", np.complex64)[::2] * np.sqrt(52) / 64
    sent = sent[np.flatnonzero(sent)[0] :][: len(printed)]
    assert np.abs(np.c_[sent.real, sent.imag] - printed).max() < 0.000501


@pytest.mark.parametrize("code_rate", theory.ERROR_EVENTS)
def test_the_error_events_are_those_of_the_punctured_trellis(code_rate):
    pattern, most, found = np.reshape(frames.PUNCTURING[code_rate], (-1, 2)), max(theory.ERROR_EVENTS[code_rate]), {}
    paths = {(0, phase, 0): np.array([1, 0]) for phase in range(len(pattern))}
    while paths:
        longer = {}
        for (state, phase, distance), (count, ones) in paths.items():
            for bit in (0, 1) if state else (1,):
                register = bit << 6 | state
                total = distance + int(
                    pattern[phase] @ [(register & each).bit_count() % 2 for each in GENERATORS[::-1]]
                )
                table, key = (
                    (longer, (register >> 1, (phase + 1) % len(pattern), total)) if register > 1 else (found, total)
                )
                if total <= most:
                    table[key] = table.get(key, 0) + np.array([count, ones + bit * count])
        paths = longer
    assert {distance: tuple(sums) for distance, sums in found.items()} == theory.ERROR_EVENTS[code_rate]


@pytest.mark.parametrize("mbps", RATES)
def test_each_rate_is_within_half_a_decibel_of_theory(mbps):
    ebn0_db = make_point(**keys(mbps)).curve.ebn0_db_for(8e-3)
    measured = assert_within(
        0.5, **keys(mbps), **OFFSETS, link__ebn0=ebn0_db, frame__payload_size=8000, stop__bits=500_000
    )
    assert (measured.frames_lost, measured.ebn0_db) == (0, pytest.approx(ebn0_db, abs=0.1))
    assert measured.mer_db == pytest.approx(measured.snr_db + 10 * np.log10(64 / 52), abs=0.3)


def test_the_frame_error_rate_is_predicted():
    point = {"link__ebn0": 5.3, "frame__payload_size": 8000, "modem__receiver": "ideal"}
    result = measure(**keys(18), **point, stop__bits=2_000_000)
    assert 0.1 < result.measured.fer_low < result.predicted.message_error_rate < result.measured.fer_high < 0.9


def test_drawn_flat_fading_meets_the_integral():
    still, faded = (
        make_point(**keys(24), **more, modem__receiver="ideal").curve for more in ({}, {"channel__fading": "rayleigh"})
    )
    gains = np.geomspace(1e-9, 30, 4000)
    for snr in (30, 1e3, 1e5):
        integral = np.sum(still.detector.computed(snr * gains) * gains * np.exp(-gains)) * np.log(gains[1] / gains[0])
        assert faded.detector.computed(np.array([snr]))[0] == pytest.approx(integral, rel=0.08)


def test_the_curve_of_bpsk_ends_on_its_first_error_events():
    """Eb is taken from all the power, of which pilots and guard intervals carry nothing."""
    bit_snr = 10**0.9 / 2 * 48 / 52 * 64 / 80
    curve = make_point(**keys(6), modem__receiver="ideal").curve
    assert curve.ber(9) == pytest.approx(36 * special.erfc(np.sqrt(10 * bit_snr)) / 2, rel=0.1)


def test_echoes_are_predicted():
    result = measure(**keys(12), **ECHOES, **OFFSETS, link__ebn0=6, frame__payload_size=400, stop__bits=200_000)
    assert standard_errors_off(result.measured, result.predicted.ber) < 3
    assert result.predicted.ber_best < result.predicted.ber < result.predicted.ber_worst


@pytest.mark.parametrize("mbps", [6, 54])
def test_the_longest_frame_at_metro_speed_among_echoes(mbps):
    """At 6 Mb/s it lasts for one and a half cycles of the Doppler."""
    hard = {"channel__speed": "120 km/h", "channel__clock_offset": -200, "channel__frequency_offset": "340 kHz"}
    result = measure(**keys(mbps), **ECHOES, **hard, link__ebn0=32, frame__payload_size=32760, stop__bits=250_000)
    assert result.measured.errors == 0


@pytest.mark.parametrize("receiver", ["ideal", "tracking"])
@pytest.mark.parametrize("size", [8, 1216])
def test_no_noise_gives_no_errors(receiver, size):
    clean = {
        "channel__noise": False,
        "modem__samples_per_symbol": 3,
        "frame__checksum": True,
        "modem__receiver": receiver,
    }
    measured = measure(**keys(54), **OFFSETS, **clean, frame__payload_size=size, stop__bits=16 * size).measured
    assert (measured.errors, measured.header_errors, measured.mer_db > 35) == (0, 0, True)


def test_a_wide_interferer_is_noise_and_a_narrow_one_leaves_a_best_case():
    wide = {"interferer__kind": "noise", "interferer__bandwidth": "30 MHz", "interferer__ratio": 0, "link__ebn0": 30}
    result = measure(**keys(12), **wide, stop__bits=100_000)
    assert result.predicted.sinr_db == pytest.approx(10 * np.log10(30 / 20), abs=0.1)
    assert (result.agreement, result.measured.snr_db) == ("pass", pytest.approx(result.predicted.sinr_db, abs=0.2))
    assert make_point(**keys(12), interferer__kind="tone", interferer__ratio=20).theory.accuracy(10).side == "lower"


def test_mixed_mode_has_the_rates_of_802_11b(railber):
    assert "modem.mixed_mode" in railber("predict", write_plan(**keys(11))).err
    assert (
        make_point(**keys(11), modem__mixed_mode=True).modem
        == make_point(**keys(11) | {"modem__modulation": "802.11b"}).modem
    )


@pytest.mark.parametrize(
    ("key", "value"),
    [("modem.fec", "conv-k7"), ("modem.antennas", 2), ("dsss.code", "barker-11"), ("frame.payload_size", 12)],
)
def test_what_the_standard_fixes_is_refused(railber, key, value):
    result = railber("predict", write_plan(**keys(6), **{key: value}))
    assert result.code == 2 and key in result.err


def test_a_recording_at_20_msps(railber):
    plan = write_plan(**keys(48))
    railber("transmit", plan, "--frames", 30, "-o", "sent")
    np.fromfile("sent.sigmf-data", np.complex64)[::2].tofile("x.cf32")
    railber("receive", plan, "x.cf32", "--sample-rate", "20 MHz", "-o", "run")
    assert [read_point("run")["measured"][name] for name in ("frames", "errors")] == [30, 0]


@pytest.mark.parametrize(
    ("tone_khz", "carrier_khz", "reaches"),
    [(0, 0, 0), (100, 100, 0), (8437.5, 0, 0), (156.25, 0, 0.54), (0, 156.25, 0.54), (1562.5, 0, 1), (8125, 0, 1)],
)
def test_a_tone_counts_only_as_far_as_it_reaches_the_subcarriers_in_use(tone_khz, carrier_khz, reaches):
    """Half a spacing from the empty centre, that bin takes sinc^2(1/2) of it, which is 0.41."""
    tone = {"interferer__kind": "tone", "interferer__ratio": 10, "interferer__offset": f"{tone_khz} kHz"}
    result = measure(
        **keys(6, **tone, link__ebn0=15, channel__frequency_offset=f"{carrier_khz} kHz", stop__bits=50_000)
    )
    sinr_db = -10 * np.log10(10 ** (-result.predicted.snr_db / 10) + reaches * 0.1 * 64 / 52)
    assert result.predicted.sinr_db == pytest.approx(sinr_db, abs=0.2)
    assert result.measured.snr_db == pytest.approx(sinr_db, abs=0.5)
    assert reaches or (result.verdict, result.measured.errors) == ("inconclusive", 0)
