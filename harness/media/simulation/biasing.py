"""The biasing density of a point's importance sampling. Theory shapes it, and a wrong theory costs only time."""

import math
from typing import NamedTuple

import numpy as np

from ....arrays import Complexes, Integers, Reals
from ....flowgraphs.channel.biasing import SHADOW_CHANCES, SHADOW_EDGES, BiasingDensity, Spectrum, Window
from ....models.modems.modem import Burst
from ....models.signal.modulation import MODULATIONS
from ....models.signal.pulse import raised_cosine
from ....models.theory.ber import BerCurve
from ....models.theory.detectors import Coherent
from ....models.theory.draws import square_root
from ...plan.point import Point

_UNBIASED, _SHADOW_ONLY = 0.1, 0.15
"""Shares of the trials. The first keeps every weight under 10, so that errors which theory knows nothing of count."""
_OVERLOADING, _OVERLOAD_DEVIATIONS = 0.2, (1.5, 5.0)
"""For someone else's receiver, which a strong signal may overload: so many more trials go to such high levels. They
thin out more slowly than the levels' own chances, so that some lie just past any threshold."""
_LEVEL_ERRORS_DB = {-4.0: 0.25, 0.0: 0.5, 4.0: 0.25}
"""How wrong the predicted level may be, with the share of trials that allow for that."""
_DEPTH_ERRORS = {-4: 0.1, -2: 0.25, 0: 0.4, 2: 0.25}
"""The same for the depth of the fades that cause errors, in doublings."""
_BER_IN_A_FADE = 0.125
"""So a BER of p comes from fades that take up 8 p of the time."""
_DEPTHS = np.append(0, 2.0 ** np.arange(-3, 41))
_MAX_PLACES, _MAX_INSTANTS, _INSTANTS_A_CYCLE = 16_384, 16, 3
_MAX_CHANNELS = 8
"""Of more hop channels than this, neighbours fade together."""
_PAYLOAD_PARTS, _PLACES_IN_A_PAYLOAD = {1.0: 0.4, 0.6: 0.4}, 5
"""How much of a coded payload fades, with its share of the trials: a code of rate 1/2 fails once over half is lost.
The other trials fade an instant, as loses a preamble."""
_COARSEST_CYCLES = 0.05
_STILL_CYCLES = 0.1
"""Fading that turns through less than this in a frame holds still for a decoder."""
_UNKNOWN_MODEMS_LOSS_DB = 3.0
_RAREST_BER = 1e-250


def biasing_density(point: Point, burst: Burst) -> BiasingDensity:
    fading, modem = point.fading, point.modem
    cycles = fading.doppler_hz / modem.sample_rate_hz
    bers = {error_db: _ber_by_shadow(point, error_db) for error_db in _LEVEL_ERRORS_DB}

    # The grid need be no finer than the fades that matter. Fades that last only a symbol are put on the symbols.
    fade_cycles = min(math.sqrt(float(SHADOW_CHANCES @ bers[0.0]) / _BER_IN_A_FADE) / 10, _COARSEST_CYCLES)
    symbols, speed = modem.air_symbols(burst.frames), 1 + point.conditions.clock_offset_ppm * 1e-6
    stride = max(
        int(min(fade_cycles / max(cycles * modem.samples_per_symbol, 1e-30), symbols)), symbols // _MAX_PLACES + 1
    )
    step = stride * modem.samples_per_symbol / speed
    origin = (modem.first_symbol_sample(burst) + fading.mean_delay_s * modem.sample_rate_hz) / speed
    # A fade as broad as a step of the grid covers whatever lies between its instants.
    broad = int(np.searchsorted(_DEPTHS, 1 / max(math.pi * cycles * step, 1e-9) ** 2)) - 1

    windows, tables = [], []
    for share, count, spacing, starts, modes in _shapes(point, burst, stride):
        spectrum = Spectrum.of(fading.taps, cycles, modes, step * spacing * np.arange(count))
        log_means, nats = spectrum.tilted(_DEPTHS, modem.receive_antennas)
        windows.append(Window(count, spacing, starts, modes, log_means))
        tables.append(share * _chances(bers, nats if fading.scattered_power else None, broad, fading.shadowing_db))
    chances = np.array(tables)
    if point.has_third_party_receiver and fading.shadowing_db:
        strong = np.exp(-SHADOW_EDGES[:-1]) * (np.digitize(SHADOW_EDGES[:-1], _OVERLOAD_DEVIATIONS) == 1)
        chances[0, 0] += _OVERLOADING * strong / strong.sum()
        chances /= chances.sum()
    return BiasingDensity(chances, tuple(windows), _DEPTHS, step, origin, modem.receive_antennas)


def variance_from_shadowing(point: Point) -> float:
    """The relative variance that theory expects shadowing alone to give a trial's BER."""
    bers = _ber_by_shadow(point, 0.0)
    return float(SHADOW_CHANCES @ (bers / (SHADOW_CHANCES @ bers)) ** 2) - 1


class _Shape(NamedTuple):
    """A `Window`, with its share of the trials."""

    share: float
    instants: int
    spacing: int
    starts: Integers
    modes: Complexes


def _shapes(point: Point, burst: Burst, stride: int) -> list[_Shape]:
    """The parts of a burst in which fades are placed.

    Errors come at an instant, on one hop channel. Behind a decoder they come when much of a payload has faded.

    The grid has an instant every `stride` symbols.
    """
    modem, fading = point.modem, point.fading
    offsets_hz = modem.hop_offsets_hz if modem.hop_offsets_hz and len(fading.taps) > 1 else [0.0]
    anywhere = np.arange(math.ceil(modem.air_symbols(burst.frames) / stride))
    channels = np.array_split(offsets_hz, min(len(offsets_hz), _MAX_CHANNELS))
    instants = [_Shape(len(each) / len(offsets_hz), 1, 1, anywhere, _modes(point, each)) for each in channels]
    cycles = fading.doppler_hz * modem.frame_duration_s * bool(fading.scattered_power)
    holds_still = cycles < _STILL_CYCLES and len(offsets_hz) == 1
    if holds_still or (point.curve and not point.curve.is_decoded):
        return instants
    shapes = [each._replace(share=each.share * (1 - sum(_PAYLOAD_PARTS.values()))) for each in instants]
    metering, frame_steps = modem.metering(fading), modem.frame_symbols / stride
    payload = 1 - metering.preamble_symbols / metering.symbols_per_frame
    for part, share in _PAYLOAD_PARTS.items():
        count = min(max(math.ceil(_INSTANTS_A_CYCLE * cycles * part), 2), _MAX_INSTANTS)
        apart = payload * part / count
        within = np.linspace(1 - payload, 1 - payload * part, _PLACES_IN_A_PAYLOAD) + apart / 2
        starts = np.unique(np.round((np.arange(burst.frames)[:, None] + within) * frame_steps).astype(int))
        shapes.append(
            _Shape(share, count, max(round(apart * frame_steps), 1), starts, _modes(point, np.array(offsets_hz)))
        )
    return shapes


def _modes(point: Point, offsets_hz: Reals) -> Complexes:
    """Rows of weights on the paths, whose powers add up to the mean that is received at these offsets."""
    own, delays_s = point.modem.receive_filter, np.array([tap.delay_s for tap in point.fading.taps])
    apart_s = delays_s[:, None] - delays_s
    turns = np.exp(2j * np.pi * apart_s[..., None] * offsets_hz).mean(axis=2)
    return square_root(raised_cosine(apart_s * own.chip_rate_hz, own.rolloff) * turns).conj().T


def _ber_by_shadow(point: Point, error_db: float) -> Reals:
    """The predicted BER in each cell of shadowing, if the signal were stronger by `error_db`."""
    modem = point.modem
    assert point.ebn0_db is not None
    curve = point.curve or BerCurve(
        Coherent(point.fading, modem.symbol_rate_hz, MODULATIONS["bpsk"]), 1, modem.disturbances(point.conditions)
    ).with_loss(_UNKNOWN_MODEMS_LOSS_DB)
    bers = curve.with_loss(-error_db).under_shadowing(point.ebn0_db)[2]
    middles = (SHADOW_EDGES[1:] + SHADOW_EDGES[:-1]) / 2
    return np.exp(np.interp(middles, np.linspace(-8, 8, len(bers)), np.log(bers + _RAREST_BER)))


def _chances(bers: dict[float, Reals], nats: Reals | None, broad: int, shadowing_db: float) -> Reals:
    """The biasing density, by depth and cell.

    A fade is aimed to be as rare as the errors say: `nats` is how rare each depth is.
    """
    chances, cells = np.zeros((len(_DEPTHS), len(SHADOW_CHANCES))), np.arange(len(SHADOW_CHANCES))
    chances[0] = _UNBIASED * SHADOW_CHANCES
    unfaded = 1 - _UNBIASED if nats is None else _SHADOW_ONLY * bool(shadowing_db)
    for error_db, share in _LEVEL_ERRORS_DB.items():
        shadows = share * SHADOW_CHANCES * bers[error_db] / (SHADOW_CHANCES @ bers[error_db])
        chances[0] += unfaded * shadows
        if nats is not None:
            aimed = np.searchsorted(nats, np.log(_BER_IN_A_FADE / bers[error_db]))
            for doublings, part in _DEPTH_ERRORS.items():
                depths = np.clip(
                    np.minimum(aimed, len(nats) - 1) + doublings,
                    0,
                    broad if doublings == min(_DEPTH_ERRORS) else len(nats) - 1,
                )
                chances[depths, cells] += (1 - _UNBIASED - unfaded) * part * shadows
    return chances / chances.sum()
