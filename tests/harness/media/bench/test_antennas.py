from dataclasses import replace

import numpy as np
import pytest

from railber.errors import FaultError, InputError
from railber.harness.media.bench.transport import BurstTransport
from support.twins import serve

TWO = {"modem__antennas": 2, "channel__fading": "rayleigh", "channel__speed": "300 km/h", "link__ebn0": 4}


@pytest.fixture(scope="module", params=["pluto", "usrp"])
def two_channel(request, tmp_path_factory):
    with serve(tmp_path_factory.mktemp("twin"), request.param, "--variant", "two-channel") as twin:
        yield twin


def with_channel_silent(monkeypatch, channel):
    exchange, random = BurstTransport._exchange, np.random.default_rng(0)

    def exchanged(*arguments):
        channels = (capture := exchange(*arguments)).channels.copy()
        channels[channel] = (1e-3 * random.standard_normal(2 * channels.shape[1], np.float32)).view(np.complex64)
        return replace(capture, channels=channels)

    monkeypatch.setattr(BurstTransport, "_exchange", exchanged)


def test_two_antennas_measure_as_simulated_between_points_with_one(two_channel, through, assert_as_simulated):
    keys = TWO | {"modem__antennas": None}
    results = through(**two_channel.keys, **keys, sweep__modem__antennas=[1, 2])
    for antennas, result in enumerate(results, 1):
        assert_as_simulated(result, **TWO | {"modem__antennas": antennas})
    assert two_channel.is_muted()
    assert {event["gains_db"][1] for event in two_channel.events("ports")[3:]} <= {-89.75, 0}


def test_a_second_port_with_no_cable_is_a_fault(two_channel, through, monkeypatch):
    with_channel_silent(monkeypatch, 1)
    with pytest.raises(FaultError, match=r"receive channel 2 did not hear.*splitter"):
        through(**two_channel.keys, **TWO)


@pytest.mark.parametrize("dead", [0, 1])
def test_on_a_real_path_either_antenna_is_enough(dead, two_channel, through, monkeypatch):
    with_channel_silent(monkeypatch, dead)
    (result,) = through(**two_channel.keys, modem__antennas=2, radio__noise="none", link__ebn0=None)
    assert (result.measured.errors, result.measured.frames_lost, result.radio.retries) == (0, 0, 0)


def test_more_antennas_than_channels_are_refused_with_nothing_sent(two_channel, twin_of, through):
    plain = twin_of(two_channel.keys["radio__device"])
    for twin, antennas, words in ((plain, 2, "has one receive channel"), (two_channel, 3, "has 2 receive channels")):
        before = len(twin.events("burst"))
        with pytest.raises(InputError, match=rf"modem\.antennas: .*{words}"):
            through(**twin.keys, modem__antennas=antennas)
        assert len(twin.events("burst")) == before
