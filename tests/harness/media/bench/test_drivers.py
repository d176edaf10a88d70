"""The traps that each device sets, which its twin sets too."""

import adi
import numpy as np
import pytest

from railber.hardware.radios.interface import BurstFault
from railber.hardware.radios.kinds import KINDS
from railber.harness.install import diagnose_libiio

TONE = 0.5 * np.exp(2j * np.pi * np.arange(4096) / 8)


def tone_dbfs(samples):
    return 20 * np.log10(abs(np.mean(samples[: len(TONE)] * TONE.conj())) / 0.5)


def test_the_pluto_twin_has_stale_buffers_and_a_tone_generator(twin_of):
    pluto = adi.Pluto(twin_of("pluto").address)
    pluto.sample_rate, pluto.rx_lo, pluto.tx_lo, pluto.rx_buffer_size = 1_000_000, 400_000_000, 400_000_000, 4096
    pluto.gain_control_mode_chan0, pluto.tx_hardwaregain_chan0, pluto.rx_hardwaregain_chan0 = "manual", -20, 40
    pluto._set_iio_attr("altvoltage1", "powerdown", True, 0)
    pluto._rxadc.set_kernel_buffers_count(4)
    pluto.dds_single_tone(125_000, 0.5)
    first = tone_dbfs(pluto.rx())
    pluto.tx_hardwaregain_chan0 = -40
    assert [round((first - tone_dbfs(pluto.rx())) / 20) for _ in range(4)] == [0, 0, 0, 1]
    pluto.rx_destroy_buffer()
    with pytest.raises(OSError, match="Invalid argument"):
        pluto.rx_lo = 220_000_000


def test_whatever_another_program_left_on_a_pluto_is_set_aside(new_twin, through, assert_as_simulated):
    twin = new_twin("pluto")
    pluto = adi.Pluto(twin.address)
    pluto.gain_control_mode_chan0, pluto.loopback, pluto.tx_hardwaregain_chan0 = "slow_attack", 2, 0
    pluto.rx_dec8_filter_en = pluto.tx_int8_filter_en = True
    pluto._set_iio_attr("voltage0", "quadrature_tracking_en", False, 1)
    pluto.dds_single_tone(125_000, 0.9)
    KINDS["pluto"].open(twin.address).release()
    assert twin.is_muted()
    assert pluto.loopback == 0

    assert_as_simulated(*through(**twin.keys, link__ebn0=4), link__ebn0=4)
    assert pluto.rx_dec8_filter_en and pluto.tx_int8_filter_en


@pytest.mark.parametrize(("kind", "tx_db", "true_dbfs"), [("pluto", -20, -19.7), ("usrp", 69.75, -8.2)])
def test_samples_are_scaled_to_both_converters(kind, tx_db, true_dbfs, twin_of):
    """The truth is the twin's output, less 40 dB of cable and 6 dB of drive, plus 40.4 dB of gain."""
    radio = KINDS[kind].open(twin_of(kind).address)
    tx, rx = radio.tune(400e6, 700e3)
    radio.start(TONE, tx_db)  # Of the wrong type for UHD, and too small for the Pluto's integers.
    samples = radio.capture(1 << 17, 40).samples
    radio.stop()
    radio.mute()
    radio.release()
    assert tone_dbfs(samples) == pytest.approx(true_dbfs, abs=0.1)
    assert tx.sample_rate_hz == rx.sample_rate_hz == pytest.approx({"pluto": 699_999, "usrp": 700e3}[kind], abs=0.1)


def test_a_late_usrp_burst_is_a_fault(twin_of, monkeypatch):
    radio = KINDS["usrp"].open(twin_of("usrp").address)
    radio.tune(400e6, 700e3)
    radio.capture(1 << 16, 0)
    monkeypatch.setattr("railber.hardware.radios.usrp._LEAD_S", -0.01)
    radio.start(TONE, 0)
    for late in (radio.stop, lambda: radio.capture(4096, 0)):
        with pytest.raises(BurstFault, match=r"^late"):
            late()
    radio.release()


def test_a_sweep_makes_one_pair_of_streamers(twin_of, through):
    twin = twin_of("usrp")
    before = len(twin.events("streamer"))
    sweep = {"link__frequency": None, "sweep__link__frequency": ["220 MHz", "2.4 GHz"], "sweep__seed": [1, 2, 3]}
    assert len(through(**twin.keys, **sweep, stop__bits=9000)) == 6
    assert len(twin.events("streamer")) - before == 2


def test_a_signal_too_wide_to_sit_beside_dc_goes_across_it(twin_of, through, assert_as_simulated):
    keys = {"link__frequency": "2.4 GHz", "modem__bit_rate": "22 Mbps", "link__ebn0": 4}
    (result,) = through(**twin_of("pluto").keys, **keys)
    assert_as_simulated(result, **keys)
    assert any("beside DC" in warning for warning in result.predicted.warnings)


@pytest.mark.parametrize("offset", ["-240 kHz", "240 kHz"])
def test_a_strong_neighbour_is_not_mirrored_onto_the_signal(offset, twin_of, through, assert_as_simulated):
    keys = {"interferer__kind": "tone", "interferer__ratio": -35, "interferer__offset": offset, "link__ebn0": 4}
    assert_as_simulated(*through(**twin_of("pluto").keys, **keys), **keys)


def test_an_snr_beyond_the_bench_is_not_blamed_on_the_link(new_twin, through):
    (result,) = through(**new_twin("pluto", attenuation=85).keys, link__ebn0=30)
    assert result.verdict == "inconclusive"
    assert "noise and distortion limit the SNR" in result.reason


def test_doctor_names_a_libiio_mismatch():
    assert "libiio/pylibiio mismatch" in diagnose_libiio("0.x", "1.0.0")
    assert diagnose_libiio("0.x", "0.25") is None
