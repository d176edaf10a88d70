"""Where a point's weighted trials go. Theory steers them, and a wrong theory costs only time."""

import math

import numpy as np

from ...arrays import Reals
from ...flowgraphs.channel.steering import SHADOW_CHANCES, SHADOW_EDGES, Spectrum, Steering, Window
from ...models.modems.modem import Burst
from ...models.signal.modulation import MODULATIONS
from ...models.signal.pulse import raised_cosine
from ...models.theory.ber import BerCurve
from ...models.theory.detectors import Coherent, Differential
from ..plan.point import Point

_UNSTEERED, _SHADOW_ONLY = 0.1, 0.15
"""Shares of the trials. The first keeps every weight under 10, so that errors which theory knows nothing of count."""
_LEVEL_ERRORS_DB = {-4.0: 0.25, 0.0: 0.5, 4.0: 0.25}
"""How wrong the predicted level may be, with the share of trials that allow for that."""
_DEPTH_ERRORS = {-4: 0.1, -2: 0.25, 0: 0.4, 2: 0.25}
"""The same for the depth of the fades that cause errors, in doublings."""
_BER_IN_A_FADE = 0.125
"""So a BER of p comes from fades that take up 8 p of the time."""
_DEPTHS = np.append(0, 2.0 ** np.arange(-3, 41))
_MOST_PLACES, _MOST_INSTANTS, _INSTANTS_A_CYCLE = 16_384, 16, 3
_COARSEST_CYCLES = 0.05
_STILL_CYCLES = 0.1
"""Fading that turns through less than this in a frame holds still for a decoder."""
_UNKNOWN_MODEMS_LOSS_DB = 3.0
_RAREST_BER = 1e-250


def steering_for(point: Point, burst: Burst) -> Steering:
    fading, modem, own = point.fading, point.modem, point.modem.receive_filter
    cycles = fading.doppler_hz / modem.sample_rate_hz
    delays = np.array([tap.delay_s for tap in fading.taps]) * own.chip_rate_hz
    powers, vectors = np.linalg.eigh(raised_cosine(delays[:, None] - delays, own.rolloff))
    modes = (vectors * np.sqrt(np.maximum(powers, 0))).T[powers > 1e-9]
    bers = {error_db: _ber_by_shadow(point, error_db) for error_db in _LEVEL_ERRORS_DB}

    # The grid need be no finer than the fades that matter. Fades that last only a symbol are put on the symbols.
    fade_cycles = min(math.sqrt(float(SHADOW_CHANCES @ bers[0.0]) / _BER_IN_A_FADE) / 10, _COARSEST_CYCLES)
    symbols, speed = modem.air_symbols(burst.frames), 1 + point.conditions.clock_offset_ppm * 1e-6
    stride = max(
        int(min(fade_cycles / max(cycles * modem.samples_per_symbol, 1e-30), symbols)), symbols // _MOST_PLACES + 1
    )
    step = stride * modem.samples_per_symbol / speed
    origin = (modem.first_symbol_sample(burst) + fading.mean_delay_s * modem.sample_rate_hz) / speed
    # A fade as broad as a step of the grid covers whatever lies between its instants.
    broad = int(np.searchsorted(_DEPTHS, 1 / max(math.pi * cycles * step, 1e-9) ** 2)) - 1

    windows, tables = [], []
    for count, spacing in _window_shapes(point, step):
        spectrum = Spectrum.of(fading.taps, cycles, modes, step * spacing * np.arange(count))
        log_means, nats = spectrum.tilted(_DEPTHS, modem.receive_antennas)
        windows.append(Window(count, spacing, log_means))
        tables.append(_chances(bers, nats if fading.scattered_power else None, broad, fading.shadowing_db))
    places = math.ceil(symbols / stride)
    return Steering(
        np.array(tables) / len(tables), tuple(windows), _DEPTHS, modes, step, places, origin, modem.receive_antennas
    )


def _window_shapes(point: Point, step: float) -> list[tuple[int, int]]:
    """Errors come at an instant, but behind a decoder only when much of a frame has faded."""
    modem = point.modem
    cycles = point.fading.doppler_hz * modem.frame_duration_s * bool(point.fading.scattered_power)
    if cycles < _STILL_CYCLES or (point.curve and point.curve.detector.burst_bits <= Differential.burst_bits):
        return [(1, 1)]
    count = min(max(math.ceil(_INSTANTS_A_CYCLE * cycles), 2), _MOST_INSTANTS)
    return [(1, 1), (count, max(round(modem.frame_duration_s * modem.sample_rate_hz / count / step), 1))]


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
    """By depth and cell. A fade is aimed to be as rare as the errors say: `nats` is how rare each depth is."""
    chances, cells = np.zeros((len(_DEPTHS), len(SHADOW_CHANCES))), np.arange(len(SHADOW_CHANCES))
    chances[0] = _UNSTEERED * SHADOW_CHANCES
    unfaded = 1 - _UNSTEERED if nats is None else _SHADOW_ONLY * bool(shadowing_db)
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
                chances[depths, cells] += (1 - _UNSTEERED - unfaded) * part * shadows
    return chances / chances.sum()
