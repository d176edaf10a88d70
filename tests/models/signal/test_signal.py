import numpy as np
import pytest

from railber.errors import InputError
from railber.models.modems.single_carrier.keys import custom_modulation
from railber.models.signal.frame import Frame
from railber.models.signal.modulation import MODULATIONS
from railber.models.signal.payload import Payload
from railber.models.signal.prbs import PATTERNS
from railber.models.signal.pulse import raised_cosine, transmit_taps

FIRST_BITS = {
    "prbs9": "ff83df1732094ed1",
    "prbs11": "ffe00c078331fec0",
    "prbs15": "0001fffbffe7ffaf",
    "prbs23": "000001ffff83ffe0",
    "prbs31": "00000001ffffffe3",
}


@pytest.mark.parametrize("name", PATTERNS)
def test_patterns_follow_o150(name):
    pattern = PATTERNS[name]
    bits = pattern.bits(pattern.period, 200_000)
    assert np.packbits(bits[:64]).tobytes().hex() == FIRST_BITS[name]
    assert not pattern.violations(bits).any()
    for steps in (0, 1, 999, 150_000):
        later = pattern.advance(pattern.period, steps)
        assert np.array_equal(pattern.bits(later, 100), bits[steps : steps + 100])
        assert pattern.advance(later, -steps) == pattern.period


@pytest.mark.parametrize("name", MODULATIONS)
def test_every_modulation_has_unit_power_and_gray_labels(name):
    modulation = MODULATIONS[name]
    assert np.mean(np.abs(modulation.points) ** 2) == pytest.approx(1)
    apart = modulation.distances + 9 * np.eye(len(modulation.points))
    assert all((int(a) ^ int(b)).bit_count() == 1 for a, b in np.argwhere(apart < apart.min() + 1e-9))
    bits = np.random.default_rng(1).integers(2, size=(3, 24), dtype=np.uint8)
    assert np.array_equal(modulation.label_bits[modulation.labels(bits)].reshape(bits.shape), bits)


def test_8qam_is_the_four_by_two_grid():
    points = np.round(np.array(MODULATIONS["8qam"].points) * 6**0.5)
    assert set(points) == {complex(i, q) for i in (-3, -1, 1, 3) for q in (-1, 1)}


@pytest.mark.parametrize(
    ("points", "cause"), [([1, -1, 1j], "power of two"), ([1, 0], "origin"), ([1, 1, 1j, -1j], "same place")]
)
def test_unusable_constellations_are_refused(points, cause):
    with pytest.raises(InputError, match=cause):
        custom_modulation(points)


@pytest.mark.parametrize("rolloff", [0.05, 0.25, 0.35, 0.5, 1.0])
@pytest.mark.parametrize("samples_per_symbol", [2, 5])
def test_two_filters_make_a_raised_cosine_of_the_stated_width(rolloff, samples_per_symbol):
    taps = transmit_taps(rolloff, samples_per_symbol)
    link = np.convolve(taps, taps) / samples_per_symbol
    times = (np.arange(len(link)) - len(link) // 2) / samples_per_symbol
    assert np.abs(link - raised_cosine(times, rolloff)).max() < 0.004
    power = np.abs(np.fft.fft(taps, 1 << 14)) ** 2
    assert power[np.abs(np.fft.fftfreq(1 << 14)) * samples_per_symbol > (1 + rolloff) / 2].sum() < 2e-4 * power.sum()


def test_the_default_frame():
    frame = Frame(MODULATIONS["qpsk"], Payload(1216, PATTERNS["prbs23"]))
    assert frame.length == 63 + 608 + 41
    assert list(frame.known_positions[62:65]) == [62, 78, 94]
    assert frame.known_positions[-1] == frame.length - 1


def test_pi4_dqpsk_never_steps_through_the_origin_within_a_frame():
    frame = Frame(MODULATIONS["pi4-dqpsk"], Payload(1216, PATTERNS["prbs23"]))
    symbols = frame.assemble(frame.points(frame.payload.frames(77, 2)))
    assert np.allclose((symbols[:, 1:] * symbols[:, :-1].conj()) ** 4, -1, atol=1e-3)
