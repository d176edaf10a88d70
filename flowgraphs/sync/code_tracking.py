"""Following a spreading code: its drift, its phase, and the echoes that a rake should gather."""

import math
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...arrays import Complexes, Integers, Reals
from ...models.modems.modem import CLOCK_RANGE
from ...models.signal.pulse import raised_cosine
from .setup import Setup
from .timing import GATE, Correction, SymbolClock, fit_line

_MAX_SYMBOLS, _MAX_FAINT_SYMBOLS, _FAINT = 768, 6144, 2
"""Where signal and noise come to less than twice the noise, squaring loses so much that the gate needs more symbols."""
_MAX_FINGERS = 8
_PROFILE_STEP = 0.25
"""In chips."""
_PULSE_CHIPS = 8
_FARTHEST_NEIGHBOUR, _DRIFT_STEP = 8, 0.4
"""In frames, and in chips at the farthest of them: near enough for the delay-lock gate to finish."""
_SURE_GAIN = 15
"""A preamble of noise scores 1 on average. Noise exceeds that by this much, over a few, once in 100,000 tries."""
_SIDELOBE_MARGIN = 1.5
"""Paths too close to resolve share a finger, and leave wider sidelobes than one would."""


def _spread_over(setup: Setup, starts: Reals, most: int) -> Integers:
    """Pick up to `most` symbols that carry the code, taken evenly from the frames that begin at `starts`."""
    count = setup.spread_symbols or setup.frame.length
    picks = np.arange(0, count, math.ceil(count * len(starts) / most))
    return (starts[:, None] + picks).ravel()


def lone_frame_correction(setup: Setup, samples: Complexes, clock: SymbolClock) -> Correction:
    """Find the clock's drift within one frame.

    One preamble says nothing of drift, and a long code may slip by chips within a frame: try every drift.
    """
    symbols, centre = _spread_over(setup, np.zeros(1), 256), len(setup.frame.preamble) / 2
    steps = math.floor(CLOCK_RANGE * symbols[-1] / (setup.chip / 3))
    if not steps:
        return Correction(0.0, 0.0)
    drifts = np.linspace(-CLOCK_RANGE, CLOCK_RANGE, 2 * steps + 1)
    energies = np.sum(
        np.abs(setup.matched.read(samples, clock.times(symbols + drifts[:, None] * (symbols - centre)))) ** 2, axis=1
    )
    drift = float(drifts[np.argmax(energies)])
    return Correction(-drift * centre, drift)


def neighbours_correction(setup: Setup, samples: Complexes, clock: SymbolClock) -> Correction:
    """The drift that best lines up the preambles round frame 0, which may each be too faint to find alone.

    A few detections give the drift too roughly to carry a code's phase across many frames.
    """
    preamble, length = setup.frame.preamble, setup.frame.length
    numbers = np.arange(
        math.ceil(-clock.first / clock.step / length), (len(samples) - clock.first) // clock.step // length
    )
    numbers = numbers[(numbers != 0) & (np.abs(numbers) <= _FARTHEST_NEIGHBOUR)]
    if not len(numbers):
        return Correction(0.0, 0.0)
    step = _DRIFT_STEP * setup.chip
    steps = math.ceil(CLOCK_RANGE * length * np.abs(numbers).max() / step)
    # The last is the clock as it stands.
    drifts = np.append(np.linspace(-CLOCK_RANGE, CLOCK_RANGE, 2 * steps + 1) - (clock.step / setup.step - 1), 0.0)
    scores = np.zeros(len(drifts))
    for start in length * numbers:
        slips, places = np.unique(np.round(drifts * start / step), return_inverse=True)
        read = setup.matched.read(samples, clock.times(start + step * slips[:, None] + np.arange(len(preamble))))
        noise = np.mean(np.abs(read) ** 2) * np.sum(np.abs(preamble) ** 2) + 1e-30
        scores += (np.abs(read @ preamble.conj()) ** 2 / noise)[places]
    best = int(np.argmax(scores))
    drift = float(drifts[best]) * (scores[best] - scores[-1] > _SURE_GAIN + len(numbers))
    return Correction(-drift * len(preamble) / 2, drift)


def delay_lock_correction(
    setup: Setup, samples: Complexes, clock: SymbolClock, starts: Reals, noise: float
) -> Correction:
    """An early-late gate on despread energy, which needs neither decisions nor a carrier.

    The timing error is (|late|^2 - |early|^2) over the slope of that difference: the non-coherent delay-lock loop's
    discriminator, here fitted with a line over whole frames.
    """
    symbols = _spread_over(setup, starts, _MAX_SYMBOLS)
    if np.mean(np.abs(setup.matched.read(samples, clock.times(symbols))) ** 2) < _FAINT * noise:
        symbols = _spread_over(setup, starts, _MAX_FAINT_SYMBOLS)
    gates = setup.chip * np.array([-GATE, 0, GATE])[:, None]
    early, prompt, late = np.abs(setup.matched.read(samples, clock.times(symbols + gates))) ** 2 / noise
    near, far = raised_cosine([GATE - 0.01, GATE + 0.01], setup.rolloff) ** 2
    signal = max(float(np.mean(prompt)) - 1, 0.05)
    # With so weak a signal, squaring loses this much.
    reliability = 2 * signal / (1 + signal) / setup.chip
    slope = (near - far) / 0.01 / setup.chip
    strengths = np.maximum(prompt - 1, 0) + 1e-9
    return fit_line(symbols, reliability * (late - early), reliability * slope * signal * strengths / strengths.mean())


def find_fingers(
    setup: Setup, branches: list[Complexes], clock: SymbolClock, starts: Reals
) -> tuple[Correction, Reals]:
    """A correction that holds the echoes still, and their delays in symbols after it.

    The search locks on whichever echo is strongest in each frame, so the drift that it gives is doubtful. The
    right drift is the one that lines up the frames' delay profiles most sharply.
    """
    preamble, step = setup.frame.preamble, _PROFILE_STEP * setup.chip
    half_length = math.ceil((setup.max_delay + 1.5 * setup.chip) / step)
    delays = step * np.arange(-half_length, half_length + 1)
    needed, where = _profile_steps(half_length, round(1 / step), len(preamble))
    times = clock.times(starts[:, None] + step * needed)
    received = [setup.matched.read(samples, times) for samples in branches]
    profiles = sum(np.abs(np.einsum("fds,s->fd", rows.take(where, 1), preamble.conj())) ** 2 for rows in received)

    middle, half = (starts[0] + starts[-1]) / 2, max((starts[-1] - starts[0]) / 2, 1)
    slides = np.arange(-half_length, half_length + 1) if len(starts) > 1 else np.zeros(1)
    # No clock is further off than its range, and long echoes would leave thousands of drifts to try.
    beyond = np.abs(slides + (clock.step / setup.step - 1) * half / step) - 2 * CLOCK_RANGE * half / step
    slides = slides[beyond <= max(beyond.min(), 0) + 1]
    shifts = half_length + np.round(slides[:, None] * (starts - middle) / half).astype(np.int64)
    shifted = sliding_window_view(np.pad(profiles, ((0, 0), (half_length, half_length))), len(delays), axis=1)
    aligned = shifted[np.arange(len(starts)), shifts].mean(axis=1)
    best = int(np.argmax(np.sum(aligned.astype(float) ** 2, axis=1) * (1 - 1e-4 * np.abs(slides))))
    drift = float(slides[best] * step / half)

    # What is left of each read once the preamble's part is taken out is noise, and gives the floor.
    energies = sum(np.abs(rows) ** 2 for rows in received)
    floor = np.median(np.take(energies, where, 1).sum(axis=2) - profiles / len(preamble))
    profile = aligned[best] - floor
    least = max(4 * floor / math.sqrt(len(starts) * len(branches)), 0.01 * profile.max())
    # A code's sidelobes look like echoes, but hold only a copy of another finger's signal and noise.
    lone = _lone_path_profile(setup, 2 * half_length)
    fingers = [int(np.argmax(profile))]
    while len(fingers) < _MAX_FINGERS:
        latest = fingers[-1]
        profile = profile - _SIDELOBE_MARGIN * profile[latest] * lone[2 * half_length - latest :][: len(delays)]
        profile[np.abs(delays - delays[latest]) < 0.9 * setup.chip] = -np.inf
        if profile.max() < least:
            break
        fingers.append(int(np.argmax(profile)))
    return Correction(-drift * middle, drift), delays[fingers]


@lru_cache(maxsize=8)
def _profile_steps(half_length: int, per_symbol: int, symbols: int) -> tuple[Integers, Integers]:
    """The steps at which to read, each once, and which of them serves each delay and symbol."""
    steps = np.arange(-half_length, half_length + 1)[:, None] + per_symbol * np.arange(symbols)
    needed = np.unique(steps)
    return needed, needed.searchsorted(steps)


def _lone_path_profile(setup: Setup, half_length: int) -> Reals:
    """The delay profile that one path of power 1 leaves, from `half_length` steps before it to as many after."""
    chips, per_chip = np.kron(setup.frame.preamble, setup.code), round(1 / _PROFILE_STEP)
    span = _PULSE_CHIPS * per_chip
    size = 1 << (len(chips) + half_length + span).bit_length()
    correlation = np.fft.ifft(np.abs(np.fft.fft(chips, size)) ** 2)
    steps = np.arange(-half_length - span, half_length + span + 1)
    impulses = np.where(steps % per_chip, 0, correlation[steps // per_chip] / correlation[0])
    pulse = raised_cosine(_PROFILE_STEP * np.arange(-span, span + 1), setup.rolloff)
    return np.abs(np.convolve(impulses, pulse, "valid")) ** 2
