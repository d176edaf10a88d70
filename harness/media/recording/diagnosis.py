"""Saying what a recording holds, when that is not the plan's signal."""

import math
from dataclasses import replace
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from ....arrays import Complexes, Flags, Reals
from ....flowgraphs.counting.snapshot import Snapshot
from ....hardware.recordings.recording import Recording
from ....hardware.recordings.spectra import Spectra, spectra_of
from ....models.modems.modem import Modem
from ....models.physics import to_db
from ...measuring.verdict import overruled
from ...plan.point import Point
from ...results.records import Finished
from .excerpts import Excerpt, Retuning
from .symbol_rate import find_rate_hz

_MAX_BANDS, _MIN_RISE, _WEAKEST_BAND = 3, 1.5, 1e-3
"""A band is named if it is this many times the noise, and no weaker than this share of the strongest."""
_PERIODOGRAMS = 200
"""So many bins and periodograms together leave noise well under that rise."""
_TONE_BINS, _TONE_RISE = 7, 10
_RATES_PER_WIDTH, _RATE_RANGE, _SYMBOLS_FOR_A_RATE = (1.0, 1.5, 2.1), 0.2, 20_000
"""PSK's half-power width is its symbol rate, and GMSK's about half of it."""
_PLOT_BINS = 512, 128
_MIN_HOPS, _LOOKS_PER_HOP, _HOPS_SHOWN, _MAX_HOPS = 6, 8, 24, 2000


class _Band(NamedTuple):
    centre_hz: float
    width_hz: float
    """Between its half-power points. It is 0 for a tone."""
    rise_db: float


def with_what_is_there(
    outcome: Finished, point: Point, recording: Recording, spectra: Spectra, stated_hz: float
) -> Finished:
    modem, bands = point.modem, _bands(spectra, recording.sample_type.real)
    if not spectra.power.any():
        seen = "The recording is all zeros."
    elif not bands:
        seen = "Its spectrum is flat: it holds only noise, or a signal that is under the noise or fills the band."
    else:
        parts = "; ".join(_described(band, recording, spectra) for band in bands[:_MAX_BANDS])
        more = f"; and {len(bands) - _MAX_BANDS} more" * (len(bands) > _MAX_BANDS)
        seen = f"From the recording's centre, the energy lies {parts}{more}."
    rate = "Bd" if modem.receive_filter.chip_rate_hz == modem.symbol_rate_hz else "Bd or chips a second"
    planned = (
        f"The plan's signal is at {_hertz(stated_hz, '+')}, {_hertz(modem.bandwidth_hz)} wide in all, "
        f"at {modem.receive_filter.chip_rate_hz:,.0f} {rate}."
    )
    reason = f"{outcome.result.reason} {seen} {planned}"
    return Finished(outcome.index, replace(outcome.result, reason=reason), _snapshot(outcome, spectra))


def _hertz(value_hz: float, sign: str = "") -> str:
    scale, unit = (1e6, "MHz") if abs(value_hz) >= 1e6 else (1e3, "kHz") if abs(value_hz) >= 1e3 else (1, "Hz")
    return f"{value_hz / scale:{sign}.3g} {unit}" if round(value_hz) else "0 Hz"


def _bands(spectra: Spectra, is_real: bool) -> list[_Band]:
    """The strongest first."""
    frequencies_hz = spectra.frequencies_hz
    despurred = ndimage.median_filter(spectra.power, _TONE_BINS, mode="wrap")
    span = math.ceil(_PERIODOGRAMS / max(spectra.averaged, 1)) | 1
    level = ndimage.uniform_filter1d(despurred, span, mode="wrap")
    noise = max(float(np.quantile(level, 0.1)), 1e-9 * spectra.power.max(), 1e-300)
    free, found = ~(is_real & (frequencies_hz < 0)), []
    if spectra.averaged > 4 and np.max(spurs := free * (spectra.power - _TONE_RISE * np.maximum(level, noise))) > 0:
        peak = int(np.argmax(spurs))
        tone = _Band(float(frequencies_hz[peak]), 0.0, to_db(spectra.power[peak] / noise))
        found.append((float(spectra.power[peak]), tone))
    least = max(_MIN_RISE * noise, _WEAKEST_BAND * level.max())
    while np.max(level * free) > least:
        peak = int(np.argmax(level * free))
        inside = _run_about(level > (level[peak] + noise) / 2, peak)
        # What runs into a stronger band is that band's skirt, or the receiver's passband.
        if free[inside].all():
            top = float(np.quantile(level[inside], 0.75))
            inside = _run_about(level > (top + noise) / 2, peak)
            width = np.count_nonzero(inside)
            centre_hz = frequencies_hz[peak] + spectra.apart_hz(frequencies_hz[peak])[inside].mean()
            beside = ndimage.maximum_filter1d(inside, 2 * width + 1, mode="wrap") & ~inside
            near_noise = max(float(np.quantile(level[beside], 0.25)), noise)
            found.append((top * width, _Band(float(centre_hz), width * spectra.bin_hz, to_db(top / near_noise))))
        free &= ~inside
    return [band for _, band in sorted(found, reverse=True)]


def _run_about(flags: Flags, index: int) -> Flags:
    """The unbroken run of flags that holds `index`, which may go round the end."""
    turned = np.roll(flags, -index)
    return np.roll(np.logical_and.accumulate(turned) | np.logical_and.accumulate(turned[::-1])[::-1], index)


def _described(band: _Band, recording: Recording, spectra: Spectra) -> str:
    if not band.width_hz:
        return f"in a tone at {_hertz(band.centre_hz, '+')}"
    over_time = spectra.power_over_time(np.abs(spectra.apart_hz(band.centre_hz)) <= band.width_hz)
    length = min(round(_SYMBOLS_FOR_A_RATE * recording.sample_rate_hz / band.width_hz), 1 << 21, recording.length)
    start = min(int(np.argmax(over_time)) * spectra.slice_samples, recording.length - length)
    centre_hz = math.remainder(band.centre_hz, recording.sample_rate_hz * (1 - 1e-9))
    samples = np.concatenate([*replace(recording.part(start, length), offset_hz=centre_hz, dc=spectra.dc).chunks()])
    near_hz = [each * band.width_hz for each in _RATES_PER_WIDTH]
    rate_hz = find_rate_hz(samples, recording.sample_rate_hz, near_hz, _RATE_RANGE)
    rate = f"a likely symbol rate of {float(f'{rate_hz:.4g}'):,.0f} Bd" if rate_hz else "no clear symbol rate"
    place, width = _hertz(round(centre_hz, 1 - int(math.log10(band.width_hz))), "+"), _hertz(band.width_hz)
    return f"at {place}, {width} wide at half power and {band.rise_db:.0f} dB over the noise, with {rate}"


def _snapshot(outcome: Finished, spectra: Spectra) -> Snapshot:
    def decibels(power: Reals, bins: int, floor: float) -> Reals:
        power = power.reshape(*power.shape[:-1], min(bins, power.shape[-1]), -1).mean(axis=-1)
        return 10 * np.log10(np.maximum(power / max(power.max(), 1e-300), floor))

    return replace(
        outcome.snapshot or Snapshot([], [], 0.0, []),
        sample_rate_hz=spectra.sample_rate_hz,
        spectrum_db=decibels(spectra.power, _PLOT_BINS[0], 1e-10).round(1).tolist(),
        spectrogram_db=decibels(spectra.slices, _PLOT_BINS[1], 1e-6).round().astype(int).tolist(),
        spectrogram_s=len(spectra.slices) * spectra.slice_samples / spectra.sample_rate_hz,
        of_recording=True,
    )


def with_hops_checked(outcome: Finished, point: Point, excerpt: Excerpt, correction: Retuning) -> Finished:
    """The outcome, overruled if the signal hops by another pattern than the plan's.

    Some hops of another pattern fall on the plan's by chance, and their frames look like a weak signal's.
    """
    modem, measured = point.modem, outcome.result.measured
    if not modem.hopping or not measured.frame_errors:
        return outcome
    samples, rate_hz = excerpt.tuned(correction)
    visits = _visits(modem, samples[: round(_MAX_HOPS * modem.hit_s * rate_hz)], rate_hz)
    if len(visits) < _MIN_HOPS:
        return outcome
    order, heard = modem.hopping.pattern.tolist(), [channel for channel, _ in visits]
    following = dict(pairwise([*order, order[0]]))
    usual = {channel: max(set(nexts), key=nexts.count) for channel, nexts in _successors(heard).items()}
    steps = [(channel, then) for channel, then in pairwise(heard)]
    # A fade hides a hop now and then, but not the same one each time round.
    wrong = sum(then == usual[channel] != following[channel] for channel, then in steps)
    is_repeated = sum(then == usual[channel] for channel, then in steps) > 0.7 * len(steps)
    skipped = sum(then == following[following[channel]] for channel, then in steps)
    dwell_s = float(np.median([looks for _, looks in visits])) * modem.hit_s / _LOOKS_PER_HOP
    if abs(math.log(dwell_s / modem.hit_s)) > math.log(1.3) and is_repeated:
        seen = f"dwells about {1e3 * dwell_s:.2g} ms, and the plan's {1e3 * modem.hit_s:.3g} ms. Check fhss.dwell"
    elif is_repeated and wrong >= 2 and (wrong > skipped or set(heard) == set(order)) and _is_ruined(outcome):
        shown = min(len(order), 8)
        turned = [*order, *order][order.index(heard[0]) :]
        listed = (", ".join(str(each + 1) for each in which[:shown]) for which in (heard, turned))
        seen = "visits channels {}, and the plan {}, counted from the lowest. Check fhss.seed and fhss.channels"
        seen = seen.format(*listed)
    else:
        return outcome
    reason = f"There is no hop sync, so the count is not the link's: the signal {seen}."
    opening = excerpt.part.part(0, round(_HOPS_SHOWN * modem.hit_s * excerpt.part.sample_rate_hz))
    snapshot = _snapshot(outcome, spectra_of(opening, _PLOT_BINS[0] // 2))
    return Finished(outcome.index, overruled(outcome.result, "fail", reason), snapshot)


def _is_ruined(outcome: Finished) -> bool:
    return outcome.result.verdict != "pass" and (outcome.result.measured.ber or 0) > 0.005


def _successors(channels: list[int]) -> dict[int, list[int]]:
    after: dict[int, list[int]] = {}
    for channel, then in pairwise(channels):
        after.setdefault(channel, []).append(then)
    return after


def _visits(modem: Modem, samples: Complexes, rate_hz: float) -> list[tuple[int, int]]:
    """The loudest of the plan's channels in turn, and for how many looks it stays so."""
    size = round(modem.hit_s * rate_hz / _LOOKS_PER_HOP)
    looks = np.abs(fft.fft(samples[: len(samples) // size * size].reshape(-1, size))).astype(float) ** 2
    apart = np.abs(fft.fftfreq(size, 1 / rate_hz)[:, None] - modem.hop_offsets_hz)
    levels = looks @ (apart <= modem.symbol_rate_hz / 2)
    # Each channel is measured against its own noise, so that a jammed one is not always the loudest.
    levels /= np.quantile(levels, 0.3, axis=0) + 1e-3 * levels.mean() + 1e-300
    runs = [(channel, len([*run])) for channel, run in groupby(np.argmax(levels, axis=1).tolist())]
    steady = groupby((run for run in runs if run[1] >= 3), key=lambda run: run[0])
    return [(channel, sum(length for _, length in parts)) for channel, parts in steady]
