"""Where devices do what a driver's author would not expect. Each twin does as its vendor's source says."""

import adi
import numpy as np
import pytest

from railber.errors import FaultError
from railber.hardware.radios.interface import BurstFault
from railber.hardware.radios.kinds import KINDS

TURNS = 2j * np.pi * np.arange(4096) / 8
TONE = 0.5 * np.exp(TURNS)
GAIN_DB = {"pluto": -20, "usrp": 60}


@pytest.fixture
def opened():
    radios = []

    def open_radio(twin, more=""):
        radios.append(KINDS[twin.keys["radio__device"]].open(twin.address + more))
        return radios[-1]

    yield open_radio
    for radio in radios:
        radio.mute()
        radio.release()


def looped(radio, samples, gain_db, count=1 << 14):
    radio.start(samples, gain_db)
    received = radio.capture(count, 30).samples
    radio.stop()
    return received


def level_db(samples, turns=TURNS):
    return 20 * np.log10(abs(np.mean(samples[: len(turns)] * np.exp(-turns))))


def test_old_firmware_is_muted_to_its_least_gain_and_not_its_greatest(new_twin, opened):
    twin = new_twin("pluto", "--variant", "old-firmware")
    assert adi.Pluto(twin.address)._get_iio_attr_str("voltage0", "hardwaregain_available", True) == "[0 250 89750]"
    tx, _ = opened(twin).tune(400e6, 1e6)
    assert twin.is_powered_down()
    assert max(event["gains_db"][0] for event in twin.events("ports")) == -10  # As it was switched on.
    assert (tx.gains_db.low, tx.gains_db.high) == (-89.75, 0)


def test_both_channels_of_a_two_channel_pluto_are_muted(new_twin, opened):
    twin = new_twin("pluto", "--variant", "two-channel")
    adi.Pluto(twin.address).dds_scales = [0.9] * 8
    assert [dbm > -10 for *_, dbm in twin.ports()] == [True, True]
    radio = opened(twin)
    radio.tune(400e6, 1e6)
    radio.start(TONE, -20)
    (*_, first_dbm), (_, second_gain_db, second_dbm) = twin.ports()
    assert (first_dbm > -25, second_gain_db, second_dbm < -130) == (True, -89.75, True)


def test_a_pluto_is_given_time_for_a_long_capture(twin_of, opened):
    radio = opened(twin_of("pluto"))
    radio.tune(400e6, 521e3)
    assert len(radio.capture(1 << 22, 0).samples) == 1 << 22


def test_the_pluto_twin_has_half_of_the_time_out(twin_of):
    pluto = adi.Pluto(twin_of("pluto").address)
    pluto.sample_rate, pluto.rx_buffer_size = 1_000_000, 60_000
    pluto.ctx.set_timeout(100)
    with pytest.raises(TimeoutError):
        pluto.rx()
    pluto.rx_destroy_buffer()


def settings_of(pluto):
    names = ["sample_rate", "rx_lo", "tx_lo", "rx_rf_bandwidth", "tx_rf_bandwidth", "gain_control_mode_chan0"]
    flags = [("altvoltage1", "powerdown", True), ("voltage0", "quadrature_tracking_en", False)]
    flags.append(("out", "voltage_filter_fir_en", False))
    names += ["rx_hardwaregain_chan0"] * (pluto.gain_control_mode_chan0 == "manual")
    return [getattr(pluto, name) for name in names] + [pluto._get_iio_attr(*flag) for flag in flags]


def test_a_pluto_is_left_silent_but_as_it_was_found_even_across_a_reconnection(new_twin, through):
    twin = new_twin("pluto", "--fault", "disconnect", "--fault-at", "2")
    for is_fresh in (True, False):
        if not is_fresh:
            pluto = adi.Pluto(twin.address)
            pluto.sample_rate, pluto.gain_control_mode_chan0, pluto.rx_hardwaregain_chan0 = 960_000, "manual", 12
        found = settings_of(adi.Pluto(twin.address))
        (result,) = through(**twin.keys, stop__bits=9000)
        assert result.radio.retries == is_fresh
        assert settings_of(adi.Pluto(twin.address)) == found
        assert twin.is_muted()

    pluto.tx_hardwaregain_chan0 = -10
    pluto.dds_single_tone(100_000, 0.5)
    assert twin.ports()[0][2] == pytest.approx(5.5 - 9.8 - 6, abs=0.2)


def test_a_pluto_that_failed_stays_powered_down_and_the_message_says_so(new_twin, through):
    twin = new_twin("pluto", "--fault", "timeout", "--fault-at", "2-")
    with pytest.raises(FaultError, match="stays powered down"):
        through(**twin.keys)
    assert twin.is_powered_down()


@pytest.mark.parametrize(
    ("variant", "message"),
    [("no-images", "uhd_images_downloader -t b2xx.*UHD warned: .*railber_twin_fw.hex"), ("no-permission", "udev")],
)
def test_a_usrp_that_the_host_cannot_open_is_not_blamed_on_its_address(variant, message, new_twin, through):
    with pytest.raises(FaultError, match=message) as caught:
        through(**new_twin("usrp", "--variant", variant).keys)
    assert "at that address" not in str(caught.value)


def test_the_usrp_twin_moves_its_clock_and_then_misreports_a_rate(twin_of):
    from railber.hardware.radios.usrp import uhd
    from railber.hardware.radios.usrp_twin_module import load_module

    load_module()
    usrp = uhd.usrp.MultiUSRP(twin_of("usrp").address)
    usrp.set_rx_rate(1e6)
    assert usrp.get_master_clock_rate() == 32e6
    usrp.set_tx_rate(3e6)
    assert usrp.get_master_clock_rate() == 48e6
    usrp = uhd.usrp.MultiUSRP(twin_of("usrp").address)
    usrp.set_master_clock_rate(32e6)
    usrp.set_rx_rate(271e3)
    assert (usrp.get_master_clock_rate(), usrp.get_rx_rate()) == (32e6, 32e6 / 118)


def test_a_long_capture_on_a_b2xx_is_no_overflow(twin_of, opened):
    radio = opened(twin_of("usrp"))
    radio.tune(400e6, 250e3)
    radio.tune(400e6, 270_123.4)  # An automatic clock would now give 271,186 S/s and report 271,186.44.
    assert len(radio.capture(1 << 21, 0).samples) == 1 << 21


def test_the_rate_of_a_b2xx_does_not_depend_on_the_rates_before(twin_of, opened):
    radio = opened(twin_of("usrp"))
    wanted_hz = [270_123.4, 1_234_567.8, 40e6, 61.44e6, 7_654_321.0]
    forwards = [radio.tune(400e6, rate_hz) for rate_hz in wanted_hz]
    assert [radio.tune(400e6, rate_hz) for rate_hz in reversed(wanted_hz)] == forwards[::-1]
    for rate_hz, (tx, rx) in zip(wanted_hz, forwards, strict=True):
        assert rate_hz <= tx.sample_rate_hz == rx.sample_rate_hz < 1.01 * rate_hz


def test_a_clock_that_the_address_gives_is_kept(twin_of, opened):
    radio = opened(twin_of("usrp"), ",master_clock_rate=20e6")
    assert radio.tune(400e6, 900e3)[1].sample_rate_hz == 20e6 / 22
    assert radio.limits.sample_rate_hz.high == 20e6


def test_a_b2xx_calibrates_with_its_filters_open(twin_of, opened):
    twin = twin_of("usrp")
    radio = opened(twin)
    for frequency_hz in (2.4e9, 400e6):
        radio.tune(frequency_hz, 500e3)
        sent = len(twin.events("ports"))
        looped(radio, 0 * TONE, 89.75)
        leakage_dbm = max(event["powers_dbm"][0] or -200 for event in twin.events("ports")[sent:])
        assert leakage_dbm - 17 == pytest.approx(-53, abs=0.1)


def test_the_filters_of_other_usrps_are_left_alone(new_twin, opened):
    twin = new_twin("usrp", "--variant", "fixed-clock")
    assert opened(twin).tune(400e6, 700e3)[0].sample_rate_hz == 32e6 / 44
    assert not twin.events("bandwidth")


@pytest.mark.parametrize("kind", KINDS)
def test_a_real_valued_signal_is_not_tracked_out_as_imbalance(kind, twin_of, opened):
    radio = opened(twin_of(kind))
    radio.tune(400e6, 1e6)
    whole, real = (level_db(looped(radio, each, GAIN_DB[kind])) for each in (TONE, TONE.real + 0j))
    assert whole - real == pytest.approx(6.02, abs=0.3)


@pytest.mark.parametrize("kind", KINDS)
def test_a_range_that_makes_no_sense_is_refused_with_nothing_sent(kind, new_twin, through):
    twin = new_twin(kind, "--variant", "bad-range")
    with pytest.raises(FaultError, match=r"gain as \S+ to 7\d000 in steps of 1000, which cannot be") as caught:
        through(**twin.keys)
    assert not isinstance(caught.value, BurstFault)
    assert twin.is_powered_down()
    assert not twin.events("burst")
