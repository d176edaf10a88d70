"""Spreading, hopping, diversity, equalising and coding. Short forms of benchmarks/accuracy.py."""

import csv
import math

import numpy as np
import pytest
from scipy import signal

from railber.errors import InputError
from railber.flowgraphs.loopback import Loopback
from railber.harness.media.emulation import simulated_channel
from railber.harness.prediction.predicting import predict_point
from railber.models.propagation.fading import Fading
from railber.models.theory.ber import BerCurve
from support.outside_channel import q
from support.plans import assert_on_theory, assert_within, at_16_kbd, make_point, measure, rayleigh, standard_errors_off

OFFSETS = {"channel__frequency_offset": "800 Hz", "channel__clock_offset": 20}
HOPPING = {"fhss__channels": 16, "fhss__spacing": "25 kHz", "fhss__dwell": "10 ms"}
CODED = {"modem__fec": "conv-k7"}
WIFI = {"modem__modulation": "802.11b", "channel__frequency_offset": "100 kHz", "channel__clock_offset": 25}


def cost207(profile, doppler_hz):
    return rayleigh(doppler_hz) | {"channel__fading": f"cost207-{profile}"}


def union_bound(**keys):
    modem = make_point(**CODED, **keys).modem
    bound = modem.fec.bound(Fading(), modem.symbol_rate_hz, modem.inner.frame.modulation, 1)
    return BerCurve(bound, modem.data_bits_per_symbol)


def sent_samples(**keys):
    point = make_point(**keys, channel__noise=False)
    return Loopback(point.modem, simulated_channel(point)).send(point.seeds(range(1)))[0], point.modem


@pytest.mark.parametrize(
    ("spreading", "modulation", "ebn0_db"),
    [
        ({"dsss__code": "barker-11"}, "bpsk", 4.3),
        ({"dsss__code": "gold-31"}, "16qam", 8),
        ({"dsss__code": "mseq-127"}, "qpsk", 3),
        (HOPPING, "bpsk", 4.3),
        (HOPPING, "16qam", 8),
        (HOPPING | {"fhss__dwell": "3 ms"}, "qpsk", 4.3),
        (HOPPING | {"fhss__dwell": "200 ms"}, "8qam", 7),
    ],
)
def test_spread_signals_are_within_half_a_decibel_of_unspread_theory(spreading, modulation, ebn0_db):
    keys = at_16_kbd(modulation) | {"link__ebn0": ebn0_db}
    assert predict_point(make_point(**keys, **spreading)).ber == predict_point(make_point(**keys)).ber
    measured = assert_within(0.5, **keys, **spreading, **OFFSETS, stop__bits=75_000)
    assert measured.frames_lost == 0
    assert measured.ebn0_db == pytest.approx(ebn0_db, abs=0.2)


@pytest.mark.parametrize(
    "keys",
    [
        {"dsss__code": "barker-11", "modem__modulation": "16qam"},
        HOPPING | at_16_kbd("16qam"),
        CODED | {"modem__modulation": "8qam", "frame__payload_size": 101},
        *(WIFI | {"modem__bit_rate": f"{rate} Mbps"} for rate in (1, 2, 5.5, 11)),
        WIFI | {"modem__bit_rate": "5.5 Mbps", "frame__payload_size": 8 * 4095},
    ],
)
@pytest.mark.parametrize("receiver", ["ideal", "tracking"])
def test_no_noise_gives_no_errors(keys, receiver):
    measured = measure(**OFFSETS | keys, modem__receiver=receiver, channel__noise=False, stop__bits=15_000).measured
    assert (measured.errors, measured.header_errors or 0) == (0, 0)


@pytest.mark.parametrize("code", ["barker-11", "mseq-31", "mseq-127"])
def test_processing_gain_against_noise_that_fills_the_band(code):
    chips = int(code.split("-")[1])
    jammer = {"interferer__kind": "noise", "interferer__ratio": 5 - 10 * math.log10(chips), "channel__noise": False}
    measured = assert_within(0.5, dsss__code=code, **jammer, stop__bits=38_000)
    # The Es/N0 that would give this BER, less the ratio at the antenna.
    gain_db = make_point().curve.ebn0_db_for(measured.ber) + 10 * math.log10(2) - jammer["interferer__ratio"]
    assert gain_db == pytest.approx(10 * math.log10(chips), abs=1)


@pytest.mark.parametrize(("kind", "ratio_db"), [("tone", -30), ("noise", -20)])
def test_one_jammed_channel_in_sixteen_costs_its_share_and_no_frames(kind, ratio_db):
    jammer = {"interferer__kind": kind, "interferer__ratio": ratio_db, "interferer__offset": "37.5 kHz"}
    result = measure(**HOPPING, **OFFSETS, **jammer, link__ebn0=12, stop__bits=250_000)
    assert result.measured.ber == pytest.approx(0.5 / 16, rel=0.2)
    assert result.measured.ber == pytest.approx(result.predicted.ber, rel=0.2)
    assert result.measured.frames_lost == 0
    hit = [each.offset_hz for each in result.measured.hop_channels if each.errors > 0.01 * each.bits]
    assert hit == [37_500]


def test_coding_across_hops_rides_out_a_jammed_channel():
    jammer = {"interferer__kind": "noise", "interferer__ratio": -15, "interferer__offset": "37.5 kHz"}
    assert measure(**HOPPING, **jammer, **CODED, link__ebn0=9, stop__bits=60_000).measured.ber_high < 1e-3


def test_the_spectrum_shows_the_spreading():
    for code, chips in (("none", 1), ("barker-11", 11), ("mseq-31", 31)):
        samples, modem = sent_samples(dsss__code=code)
        frequencies, power = signal.welch(
            samples, modem.sample_rate_hz, nperseg=256, return_onesided=False, detrend=False
        )
        # Half of a raised-cosine spectrum's area lies within a quarter of the chip rate.
        assert power[np.abs(frequencies) < chips * 4e3].sum() / power.sum() == pytest.approx(0.5, abs=0.06)


def test_the_spectrum_shows_the_hops():
    samples, modem = sent_samples(**HOPPING)
    dwell = 160 * modem.samples_per_symbol
    hops = samples[np.argmax(np.abs(samples) > 0.5) :][: 32 * dwell].reshape(32, dwell)
    centres_hz = np.angle(np.sum(hops[:, 1:] * hops[:, :-1].conj(), axis=1)) * modem.sample_rate_hz / (2 * np.pi)
    channels = np.round(centres_hz / 25e3 + 7.5).astype(int).tolist()
    assert sorted(channels[:16]) == list(range(16))
    assert channels[16:] == channels[:16] != sorted(channels[:16])


def test_two_antenna_theory_is_the_textbook_formula():
    mu = math.sqrt(10 / 11)
    point = make_point(**rayleigh(50), modem__antennas=2)
    assert point.curve.ber(10) == pytest.approx(((1 - mu) / 2) ** 2 * (2 + mu))


def test_rake_theory_is_the_textbook_formula_when_every_path_is_resolved():
    point = make_point(**cost207("tu", 50), dsss__code="mseq-1023", modem__bit_rate="64 kbps", modem__receiver="ideal")
    means = 10 * np.array([tap.power for tap in point.fading.taps])
    shares = [np.prod([mean / (mean - other) for other in means if other != mean]) for mean in means]
    assert point.curve.ber(10) == pytest.approx(np.dot(shares, (1 - np.sqrt(means / (1 + means))) / 2), rel=1e-3)


@pytest.mark.parametrize(
    ("keys", "bits"),
    [
        (rayleigh(131) | {"modem__antennas": 2}, 400_000),
        (rayleigh(5) | {"modem__antennas": 2, "modem__modulation": "16qam"}, 1_000_000),
        (cost207("bu", 200) | {"dsss__code": "mseq-31", "modem__bit_rate": "64 kbps"}, 150_000),
    ],
)
def test_diversity_is_within_two_decibels_of_its_theory(keys, bits):
    assert_within(2, **keys, **OFFSETS, link__ebn0=6, stop__bits=bits)
    assert_on_theory(**keys, **OFFSETS, link__ebn0=6, modem__receiver="ideal", stop__bits=bits / 2)
    assert make_point(**keys).curve.ber(12) < make_point(**rayleigh(5)).curve.ber(12) / 2


def test_a_gold_codes_sidelobes_are_not_raked_in_as_echoes():
    keys = cost207("ht", 200) | {"dsss__code": "gold-31", "modem__bit_rate": "64 kbps", "link__ebn0": 10}
    # Both receivers meet the same fades, so their difference is free of the fading's scatter.
    ideal, tracking = (
        measure(**keys, modem__receiver=receiver, stop__bits=150_000).measured for receiver in ("ideal", "tracking")
    )
    assert tracking.snr_db == pytest.approx(ideal.snr_db, abs=0.4)
    curve = make_point(**keys).curve
    assert curve.ebn0_db_for(ideal.ber) - curve.ebn0_db_for(tracking.ber) < 2


@pytest.mark.parametrize(("ebn0_db", "warned"), [(10, False), (25, True)])
def test_a_rake_prediction_below_the_sidelobe_floor_carries_a_warning(ebn0_db, warned):
    point = make_point(**cost207("ht", 50), dsss__code="gold-31", modem__bit_rate="128 kbps", link__ebn0=ebn0_db)
    assert any("only a best case" in warning for warning in predict_point(point).warnings) == warned


@pytest.mark.parametrize("receiver", ["ideal", "tracking"])
def test_the_equaliser_cuts_the_floor_on_hilly_terrain_tenfold(receiver):
    keys = cost207("ht", 148) | OFFSETS | {"modem__bit_rate": "256 kbps", "link__ebn0": 35, "modem__receiver": receiver}
    plain, equalised = (measure(**keys, modem__equaliser=on, stop__bits=300_000).measured for on in (False, True))
    assert equalised.ber_high < plain.ber_low / 10


def test_the_equaliser_does_no_harm_in_fast_fading_with_short_echoes():
    keys = cost207("bu", 131) | {"link__ebn0": 30, "stop__bits": 100_000}
    assert measure(**keys).measured.errors < measure(**keys, modem__equaliser=False).measured.errors


def test_the_union_bound_matches_matlab(outside_data):
    table = list(
        csv.DictReader((outside_data / "ber" / "matlab_bertool_conv_k7_soft_bound.csv").read_text().splitlines())
    )
    curve = union_bound(frame__payload_size=500_000)
    for row in table[4:]:
        assert curve.ber(float(row["ebn0_db"])) == pytest.approx(float(row["ber_upper_bound"]), rel=0.05, abs=0)


@pytest.mark.parametrize("row", [0, 2, 4, 6])
def test_coded_ber_is_within_0_2_db_of_aff3ct(outside_data, row):
    table = np.loadtxt(outside_data / "ber" / "aff3ct_conv_k7_n140_k64.csv", delimiter=",", skiprows=1)
    keys = CODED | {"modem__modulation": "bpsk", "modem__receiver": "ideal", "frame__payload_size": 64}
    # About 600 frames in error, as in the table, put 0.2 dB some four standard errors away.
    measured = measure(**keys, link__ebn0=table[row, 0], stop__bits=int(64 * max(table[row, 1] * 1.2, 4000))).measured
    best, worst = np.exp(
        np.polyval(np.polyfit(table[:, 0], np.log(table[:, 4]), 3), table[row, 0] + np.array([0.2, -0.2]))
    )
    assert best < measured.ber < worst


@pytest.mark.parametrize(("modulation", "ebn0_db"), [("qpsk", 3), ("16qam", 6)])
def test_the_tracking_receiver_decodes_close_under_the_union_bound(modulation, ebn0_db):
    keys = CODED | at_16_kbd(modulation) | {"link__ebn0": ebn0_db}
    result = measure(**keys, **OFFSETS, stop__bits=600_000)
    assert result.verdict == "pass"
    bound = union_bound(**at_16_kbd(modulation))
    assert bound.ber(ebn0_db + 1) < result.measured.ber
    assert result.measured.ber_low < bound.ber(ebn0_db)


@pytest.mark.parametrize(("rate", "ebn0_db"), [(1, 6), (2, 7), (5.5, 5), (11, 5.3)])
def test_802_11b_follows_its_theory(rate, ebn0_db):
    keys = WIFI | {"modem__bit_rate": f"{rate} Mbps", "link__ebn0": ebn0_db}
    measured, curve = measure(**keys, stop__bits=150_000).measured, make_point(**keys).curve
    assert curve.ber(ebn0_db + 0.6) < measured.ber_low < measured.ber_high < curve.ber(ebn0_db - 0.5)
    assert measured.ebn0_db == pytest.approx(ebn0_db, abs=0.2)
    # Only at 1 Mb/s is the header as weak as the payload.
    assert (measured.header_errors > 0.2 * measured.frames) == (rate == 1)


@pytest.mark.parametrize(("message", "size"), [("signalling", 1224), ("wayside-status", 2040), ("acses-464", 464)])
def test_message_error_rate_and_outage(message, size):
    result = measure(frame__message=message, modem__bit_rate="9.6 kbps", link__ebn0=7, stop__bits=600 * size)
    measured, expected = result.measured, 1 - (1 - q(math.sqrt(2 * 10**0.7))) ** size
    assert measured.bits == measured.frames * size
    assert result.predicted.message_error_rate == pytest.approx(expected)
    assert abs(measured.message_error_rate - expected) < 4 * math.sqrt(expected * (1 - expected) / measured.frames)
    assert 0.5 < measured.longest_outage_s / measured.expected_outage_s < 2.5


def test_an_acses_trial_is_one_epoch_of_thirty_slots():
    modem = make_point(frame__message="acses-760", modem__bit_rate="9.6 kbps").modem
    assert (modem.trial_frames, modem.frame_duration_s) == (30, pytest.approx(0.1))


def test_messages_in_fading_that_holds_still():
    result = measure(channel__fading="rayleigh", link__ebn0=12, modem__receiver="ideal", stop__bits=4e6)
    spread = math.sqrt(0.25 / result.measured.trials)
    assert abs(result.measured.message_error_rate - result.predicted.message_error_rate) < 4 * spread
    assert result.measured.outage_cut_short
    assert standard_errors_off(result.measured, result.predicted.ber) < 4
    assert predict_point(make_point(**rayleigh(131))).message_error_rate is None


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            HOPPING | {"modem__samples_per_symbol": 8},
            "span 396600 Hz, too wide for the sample rate of 128000 Hz.* = 30",
        ),
        (HOPPING | {"fhss__spacing": "1 MHz"}, "too wide"),
        (HOPPING | {"fhss__dwell": "1 ms"}, "fhss.dwell: is 16 symbols"),
        (HOPPING | {"dsss__code": "barker-11"}, "choose one"),
        ({"fhss__dwell": "1 s"}, "fhss.channels: is missing"),
        ({"dsss__code": "mseq-32"}, "did you mean"),
        (WIFI, "1, 2, 5.5 or 11"),
        ({"frame__message": "acses-760", "modem__bit_rate": "4.8 kbps"}, "slot of 240"),
    ],
)
def test_impossible_waveforms_are_refused_with_the_numbers(keys, message):
    with pytest.raises(InputError, match=message):
        make_point(**keys)


@pytest.mark.parametrize(
    ("keys", "design", "warning"),
    [
        (
            HOPPING | rayleigh(131) | {"link__ebn0": 25},
            {"modem__max_doppler": "1 Hz"},
            "a Doppler of 131 Hz is outside",
        ),
        (
            cost207("ht", 30) | {"link__ebn0": 30, "modem__bit_rate": "256 kbps"},
            {"modem__max_delay": "0 us"},
            "a delay of 17.2 us is outside",
        ),
    ],
)
def test_a_receiver_can_be_tried_outside_its_design(keys, design, warning):
    assert make_point(**keys).seeds(range(2)) == make_point(**keys, **design).seeds(range(2))
    within, outside = (measure(**keys, **more, stop__bits=300_000) for more in ({}, design))
    assert outside.measured.ber_low > within.measured.ber_high
    assert any(warning in text for text in outside.predicted.warnings)
    assert not any("outside the receiver" in text for text in within.predicted.warnings)


def test_a_receiver_designed_for_echoes_still_works_without_them():
    assert_within(0.5, modem__max_delay="60 us", modem__max_doppler="200 Hz", stop__bits=200_000)
