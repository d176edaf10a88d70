"""The flaws of a twin's transmitter, against their closed forms."""

import numpy as np
import pytest

from railber.errors import InputError
from railber.hardware.twins.faults import check_variants
from railber.hardware.twins.pluto import pluto_front_end


def amplified(variant, amplitude, now_s=0.0, count=4):
    radio = pluto_front_end("")
    radio.variants, radio.tx.frequency_hz = frozenset([variant]), 2.4e9
    return radio.amplified(np.full(count, amplitude, np.complex64), 1e6, now_s, np.random.default_rng(1))


def test_phase_noise_has_its_size_and_bandwidth():
    phase = np.angle(amplified("phase-noise", 1, count=200_000))
    assert np.degrees(phase.std()) == pytest.approx(1, rel=0.015)
    assert np.corrcoef(phase[1:], phase[:-1])[0, 1] == pytest.approx(np.exp(-2 * np.pi * 0.05), abs=0.006)


@pytest.mark.parametrize(("amplitude", "gain"), [(0.01, 1), (10**-0.1, 2**-0.25)])
def test_compression_is_nothing_far_below_saturation_and_1_5_db_at_it(amplitude, gain):
    assert amplified("compression", amplitude)[0] == pytest.approx(amplitude * gain, rel=1e-4)


@pytest.mark.parametrize(("now_s", "gain_db"), [(0, 0), (60, -0.632), (3600, -1)])
def test_the_level_sinks_as_a_radio_warms(now_s, gain_db):
    assert 20 * np.log10(abs(amplified("warming", 1, now_s)[0])) == pytest.approx(gain_db, abs=1e-3)


def test_a_variant_of_the_other_kind_is_refused():
    check_variants(["old-firmware"], ["usrp", "pluto"])
    with pytest.raises(InputError, match="is for a pluto twin"):
        check_variants(["old-firmware"], ["usrp"])
