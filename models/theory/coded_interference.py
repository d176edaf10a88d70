"""Interference as a decoder meets it: an interleaver mixes the bits that are hit with those that are not."""

import math
from collections import Counter
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..physics import from_db
from ..propagation.fading import Fading, block_fading_levels
from ..propagation.interference import PACKET_S, Interferer
from .coded import Hops
from .interference import (
    UNDISTURBED,
    Disturbance,
    ReceiveFilter,
    disturbances,
    disturbances_on,
    merged,
    shadowed,
    signal_to_interference_db,
)

_EVENT_BITS = 12
"""About how many coded bits an error event of a good code differs in."""
_POOL_DB, _RAREST = 1.0, 1e-14
_FRAMES, _PARTS = 512, 16
_FAINTEST = 1e-9


def comes_and_goes(interferer: Interferer) -> bool:
    """Whether an interferer is on for only part of the time."""
    return interferer.duty < 1 or interferer.kind == "microwave"


@lru_cache(maxsize=64)
def over_error_events(
    interferers: tuple[Interferer, ...], receiver: ReceiveFilter, fading: Fading, frame_s: float, antennas: int
) -> tuple[Disturbance, ...]:
    """The interference that a decoder meets on one channel.

    A decoder that trusts all bits alike meets the mean of the interference on the bits of an error event.
    """
    states = list(UNDISTURBED)
    for interferer in interferers:
        own = list(disturbances((interferer,), receiver, replace(fading, shadowing_db=0.0)))
        looks = math.inf
        if comes_and_goes(interferer):
            looks = 1 + frame_s / PACKET_S
        elif interferer.kind == "modem" and fading.scattered_power:
            # It has fades of its own, at each antenna.
            gains, chances = block_fading_levels(fading.direct_power, fading.scattered_power, 1)
            power = from_db(-signal_to_interference_db(tuple(own)))
            own = merged(map(Disturbance, chances, power * np.maximum(gains, 0.02)))
            looks = antennas * fading.mean_power_variance(0.0) / fading.mean_power_variance(frame_s)
        if len(own) > 1:
            # Bits are drawn from the frame's independent stretches, and each of the two steps leaves some variance.
            own = _mean_of(own, round(1 / (1 / looks + (1 - 1 / looks) / _EVENT_BITS)))
        own = shadowed(own, fading.shadowing_db * (interferer.kind == "modem"))
        states = merged((state.alongside(other) for state in states for other in own), _POOL_DB)
    return tuple(states)


def _mean_of(states: list[Disturbance], count: int) -> list[Disturbance]:
    """The law of the mean of `count` independent draws."""
    parts = merged((Disturbance(each.chance, (each.gaussian + each.steady) / count) for each in states), _POOL_DB)
    total = parts
    for _ in range(count - 1):
        total = merged((state.alongside(part) for state in total for part in parts if state.chance > _RAREST), _POOL_DB)
    return total


@lru_cache(maxsize=64)
def over_hops(
    interferers: tuple[Interferer, ...], receiver: ReceiveFilter, fading: Fading, frame_s: float, hops: Hops
) -> tuple[Disturbance, ...]:
    """The interference that a decoder meets over hops.

    A decoder that is told each hop's noise meets a frame's own mix of channels, for steady interferers.
    """
    met = (tuple(disturbances_on(hz, interferers, receiver, fading)) for hz in hops.offsets_hz)
    powers = np.array([from_db(-signal_to_interference_db(each)) for each in met]) + _FAINTEST
    # Channels within a few dB of each other are alike.
    kinds = np.unique(np.round(np.log(np.maximum(powers, 1e-4 * powers.max()))), return_inverse=True)[1]
    levels = np.bincount(kinds, powers) / np.bincount(kinds)
    random, times_s = np.random.default_rng(0), (np.arange(16 * _PARTS) + 0.5) / (16 * _PARTS) * frame_s
    mixes: Counter[tuple[int, ...]] = Counter()
    for start in (np.arange(_FRAMES) + 0.5) / _FRAMES * len(powers):
        counts = np.bincount(kinds[hops.channels(times_s, random, start)], minlength=len(levels))
        mixes[tuple(np.diff(np.round(np.cumsum(counts) / 16), prepend=0))] += 1
    states = []
    for parts, frames in mixes.items():
        mean = float(levels @ parts) / _PARTS
        spread = tuple((part / _PARTS, level / mean) for part, level in zip(parts, levels, strict=True) if part)
        states.append(Disturbance(frames / _FRAMES, mean, spread=spread if len(spread) > 1 else ()))
    return tuple(states)
