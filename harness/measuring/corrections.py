"""Finding how a receiver left the signal in its recording: off-tuned, inverted or on a DC offset.

Each guess is tried on the whole recording. They are ranked by the frames that they recover, so chance cannot pick a
lucky BER.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy import ndimage

from ...hardware.recordings.recording import Recording
from ..plan.point import Point
from ..results.records import Finished

_NO_BETTER_THAN_CHANCE, _LEAST_INVERTED_BER = 0.4, 0.1
_LEAST_DC = 1e-3
"""Of the recording's power. Less than this is not worth a second pass."""
_MER_GAIN_DB = 0.1
_BINS_IN_BAND, _MOST_BINS, _MOST_PLACES = 64, 1 << 16, 3


def measure_corrected(point: Point, recording: Recording, measure: Callable[[Recording], Finished]) -> Finished:
    """Whatever correction `recording` already has was stated by the user, and is kept."""
    if recording.bursts:
        return measure(recording)
    stated_hz = _stated_offset_hz(point, recording)
    chosen = replace(recording, offset_hz=stated_hz) if stated_hz else recording
    best = measure(chosen)

    def consider(other: Recording) -> None:
        nonlocal chosen, best
        if _is_better(outcome := measure(other), best):
            chosen, best = other, outcome

    if stated_hz and abs(stated_hz) < point.modem.bandwidth_hz:
        consider(recording)
    # A planned tone on the carrier looks the same, and belongs in the result.
    if dc := 0 if point.interferers else _dc_offset(recording):
        consider(replace(chosen, dc=dc))
    if not _frames(best):
        for guess in _guesses(point, replace(recording, dc=dc), stated_hz):
            consider(guess)
            if _frames(best):
                break
    # Inverting QAM spoils only some of each symbol's bits, so its frames are still found.
    if _frames(best) and not chosen.inverted and _ber_of_found(best) > _LEAST_INVERTED_BER:
        inverted = replace(chosen, inverted=True)
        if _frames(outcome := measure(inverted)) and _ber_of_found(outcome) < _ber_of_found(best) / 2:
            chosen, best = inverted, outcome
    return replace(best, result=replace(best.result, notes=[*_notes(chosen), *best.result.notes]))


def _frames(outcome: Finished) -> int:
    """How many were found, if they hold what was sent."""
    measured = outcome.result.measured
    found = measured.frames - measured.frames_lost
    if measured.ber is None:
        return found * (measured.frame_errors < measured.frames)
    return found * (_ber_of_found(outcome) < _NO_BETTER_THAN_CHANCE)


def _ber_of_found(outcome: Finished) -> float:
    """Half the bits of a lost frame count as errors, and are taken out again here."""
    measured = outcome.result.measured
    found = measured.frames - measured.frames_lost
    return (measured.ber * measured.frames - measured.frames_lost / 2) / found if found and measured.ber else 0.0


def _is_better(new: Finished, old: Finished) -> bool:
    if _frames(new) != _frames(old) or not _frames(new):
        return _frames(new) > _frames(old)
    return (new.result.measured.mer_db or 0) > (old.result.measured.mer_db or 0) + _MER_GAIN_DB


def _room_hz(point: Point, recording: Recording) -> float:
    return (recording.sample_rate_hz - point.modem.bandwidth_hz) / 2


def _stated_offset_hz(point: Point, recording: Recording) -> float:
    """Where the metadata or the file's name puts the plan's carrier, if that is within the recording."""
    if recording.offset_hz is not None or not recording.frequency_hz:
        return 0
    offset_hz = point.config.link.frequency_hz - recording.frequency_hz
    return offset_hz if abs(offset_hz) <= _room_hz(point, recording) else 0


def _guesses(point: Point, recording: Recording, stated_hz: float) -> Iterator[Recording]:
    def places() -> Iterator[float]:
        if recording.offset_hz is not None:
            yield from dict.fromkeys(
                (recording.offset_hz, -recording.offset_hz if recording.inverted else recording.offset_hz)
            )
        else:
            yield from dict.fromkeys((stated_hz, -stated_hz, 0))
            yield from _strongest_places_hz(point, recording)

    first = (stated_hz or recording.offset_hz or 0, recording.inverted)
    for offset_hz in places():
        for inverted in (True,) if recording.inverted else (False, True):
            if (offset_hz, inverted) != first:
                yield replace(recording, offset_hz=offset_hz, inverted=inverted)


def _dc_offset(recording: Recording) -> complex:
    total, energy = 0j, 0.0
    for chunk in replace(recording, offset_hz=None, inverted=False).chunks():
        total, energy = total + chunk.sum(dtype=complex), energy + float(np.sum(np.abs(chunk) ** 2, dtype=float))
    mean = total / recording.length
    return mean if abs(mean) ** 2 > _LEAST_DC * energy / recording.length else 0


def _strongest_places_hz(point: Point, recording: Recording) -> Iterator[float]:
    """The centres of the strongest stretches of spectrum that are as wide as the signal."""
    rate_hz, share = recording.sample_rate_hz, point.modem.bandwidth_hz / recording.sample_rate_hz
    size = min(1 << int(np.ceil(np.log2(_BINS_IN_BAND / share))), _MOST_BINS)
    power, window = np.zeros(size), np.hanning(size)
    for chunk in replace(recording, inverted=False).chunks():
        rows = chunk[: len(chunk) // size * size].reshape(-1, size)
        power += np.sum(np.abs(np.fft.fft(rows * window)) ** 2, axis=0)
    width, frequencies = max(round(share * size), 1), np.fft.fftfreq(size, 1 / rate_hz)
    # The median takes out spurs. A taper makes the peak sharp at a band's centre.
    score = ndimage.convolve1d(ndimage.median_filter(power, 5, mode="wrap"), np.hanning(width + 2), mode="wrap")
    score[frequencies < 0] *= not recording.sample_type.real
    floor = 1.05 * np.quantile(score[score > 0], 0.1) if score.any() else 0
    for _ in range(_MOST_PLACES):
        if score[peak := int(np.argmax(score))] <= floor:
            return
        yield float(frequencies[peak])
        score[np.arange(peak - width // 2, peak + width // 2 + 1) % size] = 0


def _notes(recording: Recording) -> list[str]:
    notes = list(recording.notes)
    if recording.dc:
        notes.append(f"A DC offset of {recording.dc.real:.3g} in I and {recording.dc.imag:.3g} in Q was removed.")
    if recording.offset_hz:
        notes.append(f"The signal was taken from {recording.offset_hz:+,.0f} Hz off the recording's centre.")
    if recording.inverted:
        notes.append("The spectrum was inverted, as when I and Q are swapped, and has been turned back.")
    return notes
