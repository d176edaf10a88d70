"""The BER of 802.11b after its descrambler."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import erfc, ndtr

from ....arrays import Complexes, Integers, Reals
from ...propagation.fading import Fading, block_fading_levels
from ...signal.pulse import raised_cosine
from ...signal.sequences import BARKER_11
from ...theory.detectors import DECODED_BURST_BITS, Detector, Differential
from .frames import CCK_CHIPS, CHIP_RATE_HZ, EQUALISER_HALF_LENGTH, LIKELY, cck_shapes, descramble, synchronisation
from .packet_theory import GRID_DB, PacketDetector

_WORD_DRAWS, _LOOSE_DB = 12_000, np.array([-12, -6, -3, 0, 2, 4, 6, 8, 10, 11, 12, 13])
_MIN_WRONG_WORDS = 300
"""With fewer among the draws, the union bound is the better guide."""
_STEPS_PER_CHIP, _PULSE_CHIPS = 8, 8


@dataclass(frozen=True)
class Descrambled(Differential):
    """The BER of DBPSK or DQPSK behind the descrambler.

    Each bit out of a self-synchronising descrambler is the sum of three bits in, which share a fade.

    It is wrong if one or all of them are: with the chance 3p - 6p^2 + 4p^3.
    """

    burst_bits = DECODED_BURST_BITS

    def computed(self, snr: Reals) -> Reals:
        gains, chances = block_fading_levels(self.fading.direct_power, self.fading.scattered_power, 1)
        steady = Differential(Fading(), self.symbol_rate_hz, self.modulation)
        raw = steady.ber((snr[:, None] * gains).ravel()).reshape(len(snr), -1)
        return (
            super().computed(snr) * ((raw * (3 - 6 * raw + 4 * raw**2)) @ chances + 3e-300) / (raw @ chances + 1e-300)
        )

    def per_frame(self) -> None:
        return None


@dataclass(frozen=True)
class CckCurve:
    """The BER of most likely code words in AWGN, with the errors that differential decoding and descrambling add.

    Where the union bound is loose, a fixed set of noise vectors is drawn for one word, and decided at each level.
    """

    bits_per_symbol: int

    def __call__(self, snr: Reals) -> Reals:
        return np.exp(-np.exp(np.interp(10 * np.log10(snr + 1e-30), *_cck_curve(self.bits_per_symbol)))) / 2


def _wrong_bits(width: int, sent: Integers, turn: Integers, taken: Integers) -> Reals:
    """The chance that each bit is wrong, from the start of a word that is taken for another."""
    wrong = np.zeros((len(sent), width + 9))
    # A quarter turn flips either bit of this word's first dibit, and either of the next word's.
    for here, after in ((1, 1), (1, 2), (2, 1), (2, 2)):
        flips = [np.array([0, bit, 3, bit])[turn] for bit in (here, after)]
        pattern = ((flips[0] << width - 2 | sent ^ taken) << 2 | flips[1]) << 7
        bits = (pattern[:, None] >> np.arange(width + 9)[::-1] & 1).astype(np.uint8)
        wrong += descramble(bits, np.zeros(7, np.uint8)) / 4
    return wrong


def cck_union_bound(width: int, snr: Reals) -> Reals:
    """An upper bound on CCK's BER: each other word's chance of winning, Q(d sqrt(snr / 2)), times the bits it costs."""
    shapes = cck_shapes(width)
    sent, turn, taken = np.indices((len(shapes), 4, len(shapes))).reshape(3, -1)
    distances = np.sum(np.abs(shapes[sent] - 1j ** turn[:, None] * shapes[taken]) ** 2, axis=1) / CCK_CHIPS
    values, index = np.unique(distances.round(4), return_inverse=True)
    wrong = np.bincount(index, _wrong_bits(width, sent, turn, taken).sum(axis=1)) / len(shapes) / width
    return erfc(np.sqrt(snr[:, None] * values / 4)) / 2 @ wrong


@cache
def _cck_curve(width: int) -> tuple[Reals, Reals]:
    """A word's Es/N0 in dB, and ln(-ln(2 BER))."""
    shapes, random = cck_shapes(width), np.random.default_rng(0)
    words = (1j ** np.arange(4)[:, None, None] * shapes).astype(np.complex64).reshape(-1, CCK_CHIPS).view(np.float32)
    sent = np.arange(_WORD_DRAWS) % len(shapes)
    likeness, noise = words[sent] @ words.T, random.standard_normal((_WORD_DRAWS, 2 * CCK_CHIPS), np.float32) @ words.T
    levels_db, bers = [], []
    for level_db in _LOOSE_DB.tolist():
        taken = np.argmax(likeness + noise * np.float32(np.sqrt(CCK_CHIPS / 2 / 10 ** (level_db / 10))), axis=1)
        if np.count_nonzero(taken != sent) >= _MIN_WRONG_WORDS:
            chances = _wrong_bits(width, sent, *np.divmod(taken, len(shapes))).mean(axis=0)
            # A bit is hit by the errors of several words, and two hits cancel.
            signs = np.pad(1 - 2 * chances, (0, -len(chances) % width), constant_values=1).reshape(-1, width)
            levels_db.append(level_db)
            bers.append(min((1 - signs.prod(axis=0).mean()) / 2, 0.4999))
    tight_db = np.arange(levels_db[-1] + 0.5, 28, 0.25)
    bound = cck_union_bound(width, 10 ** (np.r_[levels_db[-1], tight_db] / 10))
    # The bound's excess is from words that are counted twice, and falls about as its square root does.
    tight = bound[1:] / (1 + (bound[0] / bers[-1] - 1) * np.sqrt(bound[1:] / bound[0]))
    return np.r_[levels_db, tight_db], np.log(-np.log(2 * np.r_[bers, tight]))


@dataclass(frozen=True)
class TrackedPackets(PacketDetector):
    """The tracking receiver in fading. It times itself to the strongest peak, and what other paths leave is noise."""

    in_awgn: Detector
    rolloff: float
    equalises: bool

    @property
    def keeps_to_one_path(self) -> bool:  # type: ignore[override]
        return not self.equalises

    def outcomes(self, first: Complexes, now: Complexes) -> tuple[Reals, Reals]:
        delays = np.array([tap.delay_s for tap in self.fading.taps]) * CHIP_RATE_HZ
        tried = np.unique(np.round(delays[:, None] * _STEPS_PER_CHIP) + np.arange(-6, 7)) / _STEPS_PER_CHIP
        peaks = np.argmax(np.abs(first @ raised_cosine(tried - delays[:, None], self.rolloff)), axis=1)
        half_length = int(delays.max()) + _PULSE_CHIPS + len(BARKER_11) if len(delays) > 1 else 0
        chips, lags = np.empty((len(now), 2 * half_length + 1), complex), np.arange(-half_length, half_length + 1)
        for peak in np.unique(peaks):
            chips[peaks == peak] = now[peaks == peak] @ raised_cosine(
                tried[peak] + lags - delays[:, None], self.rolloff
            )
        noise = CHIP_RATE_HZ / self.symbol_rate_hz * 10 ** (-GRID_DB / 10)
        despread = _despread_sinr(chips, lags, noise)
        sinr = despread if self.symbol_rate_hz == 1e6 else CCK_CHIPS * _equalised_sinr(chips, noise, self.equalises)
        levels = 10 ** (np.arange(-30, 30, 0.25) / 10)
        bers = np.exp(np.interp(np.log(sinr + 1e-30), np.log(levels), np.log(self.in_awgn.ber(levels) + 1e-300)))
        return bers, _preamble_missed(despread)


def _despread_sinr(chips: Complexes, lags: Integers, noise: Reals) -> Reals:
    """The SINR of a Barker symbol, from rows of the channel's response at these chips, at each noise power."""
    size = len(BARKER_11)
    symbols = np.arange(-(lags[-1] // size) - 1, lags[-1] // size + 2)
    likeness = np.pad(np.correlate(BARKER_11, BARKER_11, "full") / size, 1)
    powers = np.abs(chips @ likeness.take(lags[:, None] - size * symbols + size, mode="clip")) ** 2
    return powers[:, symbols == 0] / (powers[:, symbols != 0].sum(axis=1, keepdims=True) + noise / size)


def _equalised_sinr(chips: Complexes, noise: Reals, equalises: bool) -> Reals:
    """The SINR of a chip: 1 / (1 - h* (R + noise)^-1 h) - 1, for the least-mean-square equaliser (Proakis, section
    9.4).
    """
    middle = chips.shape[1] // 2
    taps = np.arange(-EQUALISER_HALF_LENGTH, EQUALISER_HALF_LENGTH + 1) if equalises and middle else np.zeros(1, int)
    spectrum = np.abs(np.fft.fft(chips, 2 * chips.shape[1])) ** 2
    powers, modes = np.linalg.eigh(np.fft.ifft(spectrum)[:, taps[:, None] - taps])
    along = np.abs(np.einsum("dtm,dt->dm", modes.conj(), chips[:, middle + taps])) ** 2
    explained = np.minimum(np.sum(along[..., None] / (np.maximum(powers, 0)[..., None] + noise), axis=1), 1 - 1e-12)
    return explained / (1 - explained)


def _preamble_missed(sinr: Reals) -> Reals:
    """The chance that the root of the long preamble's detection statistic falls short. Its deviation is near 0.6."""
    steps = len(synchronisation(short=False)) - 1
    return ndtr((np.sqrt(LIKELY) - np.sqrt(steps / ((1 + 1 / (sinr + 1e-30)) ** 2 + 1))) / 0.6) * (sinr < 4)
