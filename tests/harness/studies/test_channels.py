from math import log10

import pytest

FRA = ["--bit-rate", "64 kbps", "--modulation", "BPSK", "--rolloff", "0.3", "--guard", "300 Hz"]


@pytest.mark.parametrize(
    ("bands", "count"),
    [
        (["217-219 MHz", "221-222 MHz"], 34),
        (["219 MHz \u2013 222 MHz"], 35),
        (["220000 to 220083.8kHz"], 1),
        (["220-220.0837 MHz"], 0),
    ],
)
def test_channels_in_bands(answer, bands, count):
    assert answer("channels", *FRA, *(part for band in bands for part in ("--band", band)))["channels"] == count


def test_every_figure_against_arithmetic(answer):
    options = "--bit-rate=9.6kbps --modulation=qpsk --speed=200km/h --noise-figure=8 --packet-bits=1216 --overlap=100m"
    found = answer("channels", "--band", "399-400 MHz", *options.split())
    assert (found["doppler_hz"], found["guard_hz"], found["width_hz"]) == pytest.approx(
        (74.125, 148.25, 6240), abs=0.01
    )
    assert found["sensitivity_dbm"] == pytest.approx(-173.975 + 8 + 10 * log10(9600) + 9.588, abs=0.005)
    watts = 10 ** (found["sensitivity_dbm"] / 10 - 3)
    assert found["egli_range_m"] == pytest.approx((0.668 * 50**2 * 0.1**2 * 10 / watts) ** 0.25, rel=1e-5)
    assert found["top_speed_m_s"] == pytest.approx(100 * 9600 / (20 * 1216))
    assert [found[key] for key in ("packets_per_second", "slot_bits", "slots_per_packet", "trains_per_channel")] == [
        7,
        960,
        2,
        6,
    ]
    assert "does not finish" in found["warnings"][-1]


def test_a_narrow_guard_band_earns_a_warning(railber):
    assert "under the 265 Hz" in railber("channels", "--guard", "100 Hz", "--speed", "400 mph").out


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--band", "217-219"], "has no unit"),
        (["--band", "219-217 MHz"], "lower frequency"),
        (["--band", "217-219 MHz", "--band", "218-220 MHz"], "overlap"),
        (["--guard", "300"], "has no unit"),
        (["--modulation", "16-qam"], "did you mean '16qam'"),
    ],
)
def test_refusals(refusal, options, message):
    assert message in refusal("channels", *options)
