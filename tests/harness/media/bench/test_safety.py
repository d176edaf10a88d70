from pathlib import Path

import pytest

from railber.errors import InputError
from railber.harness.media.bench.session import check_plan
from support.plans import load_text, plan_text, write_plan
from support.twins import DAUGHTERBOARDS, options_of

PLUTO = {"radio__device": "pluto", "radio__address": "ip:127.0.0.1:1", "radio__attenuation": 40}
USRP = PLUTO | {"radio__device": "usrp", "radio__address": "type=railber_twin,addr=127.0.0.1,port=1"}
BUDGET = {
    "link__ebn0": None,
    "link__tx_power": "0 dBm",
    "link__path_loss": "free-space",
    "link__distance": "1 km",
    "link__noise_figure": 5,
}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (PLUTO | {"radio__address": None}, "radio.address: is missing"),
        *((PLUTO | {"radio__address": vague}, "never searches") for vague in ("", "ip:", "usb:", "127.0.0.1")),
        *((USRP | {"radio__address": vague}, "never searches") for vague in (" ", "type=b200", "serial=1", "addr=")),
        (PLUTO | {"radio__rx_address": "ip:"}, "radio.rx_address: .* never searches"),
        (PLUTO | {"radio__rx_device": "usrp"}, "radio.rx_address: is missing"),
        (PLUTO | {"radio__device": None}, "radio.device: is missing"),
        (PLUTO | {"radio__attenuation": None}, "radio.attenuation: is missing"),
        (PLUTO | {"radio__attenuation": 3}, "could damage.* at least 10 dB"),
        (USRP | {"radio__attenuation": 29}, "could damage.* at least 30 dB"),
        (USRP | BUDGET | {"radio__noise": "thermal", "link__tx_power": "1 kW"}, "could damage a USRP"),
        (PLUTO | {"radio__noise": "thermal"}, "radio.calibration: is missing"),
        (PLUTO | {"radio__radiate": True}, "needs a cable"),
        (PLUTO | BUDGET | {"radio__noise": "none"}, "radio.radiate = true"),
        (PLUTO | {"modem__receiver": "ideal"}, "modem.receiver"),
        (PLUTO | {"modem__antennas": 2, "radio__capture": "all"}, "modem.antennas"),
    ],
)
def test_an_unsafe_or_vague_plan_is_refused_with_no_radio_opened(keys, message):
    with pytest.raises(InputError, match=rf"plan\.toml: .*{message}"):
        check_plan(load_text(plan_text(**keys)))


def test_a_stock_pluto_refuses_220_mhz_before_any_point_is_sent(twin_of, railber, quick):
    twin = twin_of("pluto")
    before = len(twin.events("burst"))
    write_plan(**quick | twin.keys | {"link__frequency": None}, sweep__link__frequency=["400 MHz", "220 MHz"])
    outcome = railber("run", "plan.toml", "-o", "out")
    assert outcome.code == 2
    assert all(words in outcome.err for words in ("plan.toml", "325", "AD9364 mode", "radio.carrier"))
    assert len(twin.events("burst")) == before
    assert not Path("out").exists()


def test_both_ways_to_220_mhz_keep_its_doppler(twin_of, new_twin, through, assert_as_simulated):
    keys = {"link__frequency": "220 MHz", "channel__fading": "rayleigh", "channel__speed": "100 m/s"}
    (moved,) = through(**twin_of("pluto").keys, **keys, radio__carrier="325 MHz")
    (direct,) = through(**new_twin("pluto", "--ad9364").keys, **keys)
    assert (moved.radio.carrier_hz, direct.radio.carrier_hz) == (325e6, 220e6)
    for result in (moved, direct):
        assert result.predicted.doppler_hz == pytest.approx(73.4, abs=0.1)
        assert_as_simulated(result, **keys)


def test_a_real_path_gets_the_plans_power_and_no_more_than_is_safe(new_twin, through):
    twin = new_twin("usrp", attenuation=30)
    keys = twin.keys | BUDGET | {"radio__noise": "none", "radio__radiate": True, "stop__bits": 9000}
    with pytest.raises(InputError, match=r"link\.tx_power: is 1\.0 dBm, and this bench gives"):
        through(**keys | {"link__tx_power": "1 dBm"})
    assert not twin.events("burst")

    (result,) = through(**keys | {"link__tx_power": "-0.1 dBm"})
    assert -25 < max(event["peak_dbm"] for event in twin.events("received")) < -18
    assert result.verdict == "fail"
    assert any("maker's figures" in warning for warning in result.predicted.warnings)


def test_a_missing_attenuator_is_found_before_it_can_do_harm(new_twin, through):
    twin = new_twin("usrp", attenuation=0)
    with pytest.raises(InputError, match="far less than 40 dB"):
        through(**twin.keys | {"radio__attenuation": 40})
    assert max(event["peak_dbm"] for event in twin.events("received")) < -15


@pytest.mark.parametrize("unit", ["usrp", *DAUGHTERBOARDS, "pluto"])
def test_no_command_harms_a_receiver_whose_attenuators_are_missing(unit, new_twin, railber, quick):
    """The receiver is a USRP, which bears -15 dBm. The least attenuation that a plan may state gives the most power."""
    twin = new_twin(*options_of(unit), *["--cabled-to", "usrp"] * (unit == "pluto"), attenuation=0)
    commands = [("doctor",), ("calibrate", "-o", "bench.json"), ("calibrate", "--tone", "0.1 s"), ("run", "-o", "out")]
    for stated_db in (17 if unit == "pluto" else 30, 40, 70):
        write_plan(**quick | twin.keys | {"radio__attenuation": stated_db})
        for command, *options in commands:
            heard = len(twin.events("received"))
            outcome = railber(command, "plan.toml", *options)
            assert max(event["peak_dbm"] for event in twin.events("received")[heard:]) < -18, (stated_db, command)
            # A run whose own level is harmless may go on, and so may a doctor that is within its 20 dB.
            if stated_db > 17 or command == "calibrate":
                assert outcome.code in {2, 4}, (stated_db, command)
                assert "attenuators" in outcome.out + outcome.err
    assert twin.is_muted()


@pytest.mark.parametrize("attenuation_db", [30, 60])
@pytest.mark.parametrize("unit", DAUGHTERBOARDS)
def test_a_narrow_gain_range_works_through_its_attenuators(
    unit, attenuation_db, new_twin, railber, quick, through, assert_as_simulated
):
    twin = new_twin(*options_of(unit), attenuation=attenuation_db)
    write_plan(**quick | twin.keys)
    assert railber("doctor", "plan.toml").code == 0
    assert max(event["peak_dbm"] for event in twin.events("received")) + attenuation_db < -18
    assert railber("calibrate", "plan.toml", "-o", "bench.json").code == 0
    assert_as_simulated(*through(**twin.keys, link__ebn0=4), link__ebn0=4)
