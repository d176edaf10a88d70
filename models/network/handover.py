"""A train's radios handing over along a line of access points, under the three schemes in Khan's thesis."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from ...arrays import Flags, Integers, Reals
from ..propagation.fading import Fading
from .access_line import AccessLine

SCANNED_CHANNELS = {"signal-strength": 11, "frequency-combination": 3, "location": 0}
"""The channels that each scheme probes in a planned handover. After a lost link, every scheme probes them all."""

BEACON_S = 0.1
"""Assumed. Levels are measured and handovers begin on this beat."""
MISSED_BEACONS = 3
"""Assumed: after so many in a row, the link is given up."""
SHADOW_LENGTH_M = 10.0
"""Assumed: the distance over which shadowing's correlation falls to 1/e."""
PING_PONG_S = 5.0
"""Assumed: a handover back to the access point just left is a ping-pong within this time."""
LOCATION_ERROR_M = 5.0
"""Half of the 10 m to which a train knows its place."""

_MAX_LEVELS_AT_ONCE = 2_000_000


@dataclass(frozen=True)
class Journey:
    line: AccessLine
    fading: Fading
    speed_m_s: float
    train_length_m: float
    sensitivity_dbm: float
    hysteresis_db: float
    probe_s: float
    """To probe one channel."""
    join_s: float
    """To authenticate and reassociate."""
    message_interval_s: float

    @property
    def beats(self) -> int:
        """The journey's length, in beacon intervals.

        The train runs from its tail at the first access point to its head at the last.
        """
        return math.ceil((self.line.length_m - self.train_length_m) / (self.speed_m_s * BEACON_S))

    @property
    def tail_lag(self) -> int:
        """The beats by which the tail follows the head."""
        return round(self.train_length_m / (self.speed_m_s * BEACON_S))

    @property
    def places_m(self) -> Reals:
        return self.speed_m_s * BEACON_S * np.arange(self.beats + self.tail_lag)


@dataclass(frozen=True, eq=False)
class Runs:
    """One value for each run."""

    handovers: Integers
    ping_pongs: Integers
    interruption_s: Reals
    longest_interruption_s: Reals
    messages: Integers
    messages_lost: Integers


@dataclass(frozen=True, eq=False)
class _Radio:
    """What one radio went through. The arrays with two axes are by beat and run."""

    handovers: Integers
    ping_pongs: Integers
    down_s: Reals
    """For how long, from the start of the beat, there was no link."""
    level_dbm: Reals


def simulate(journey: Journey, scheme: str, runs: int, seed: int) -> dict[int, Runs]:
    """Run the train along the line, and give the outcomes with one radio, at the head, and with one at each end.

    Every scheme meets the same draws.
    """
    median_dbm = journey.line.median_dbm(journey.places_m, scheme == "frequency-combination")
    batch = max(_MAX_LEVELS_AT_ONCE // median_dbm.size, 1)
    found: dict[int, list[tuple[Reals, ...]]] = {1: [], 2: []}
    for first in range(0, runs, batch):
        random, count = np.random.default_rng([seed % 2**64, first]), min(batch, runs - first)
        mean_dbm = median_dbm[:, None] + _shadowing_db(journey, count, random)
        radios = [
            _roam(journey, scheme, journey.places_m[beats], mean_dbm[beats], random)
            for beats in (slice(journey.tail_lag, None), slice(journey.beats))
        ]
        sent, delivered = _messages(journey, radios, random)
        for number, outcomes in found.items():
            used = radios[:number]
            outcomes.append(
                (
                    sum(radio.handovers for radio in used),
                    sum(radio.ping_pongs for radio in used),
                    *_interruptions_s(np.min([radio.down_s for radio in used], axis=0)),
                    sent.sum(axis=0),
                    (sent & ~np.any(delivered[:number], axis=0)).sum(axis=0),
                )
            )
    return {number: Runs(*map(np.concatenate, zip(*outcomes, strict=True))) for number, outcomes in found.items()}


def _shadowing_db(journey: Journey, runs: int, random: np.random.Generator) -> Reals:
    """Draw the shadowing, by place, run and access point.

    It belongs to the place, so the tail meets what the head met.
    """
    keep = math.exp(-journey.speed_m_s * BEACON_S / SHADOW_LENGTH_M)
    fresh = random.standard_normal((len(journey.places_m), runs, journey.line.count))
    fresh[1:] *= math.sqrt(1 - keep**2)
    return journey.fading.shadowing_db * lfilter([1], [1, -keep], fresh, axis=0)


def _fast_fading_db(fading: Fading, shape: tuple[int, ...], random: np.random.Generator) -> Reals:
    """The fast fading, drawn afresh for each beacon and message: at 2.4 GHz they are many wavelengths apart."""
    if not fading.scattered_power:
        return np.zeros(shape)
    in_phase, quadrature = math.sqrt(fading.scattered_power / 2) * random.standard_normal((2, *shape))
    return 10 * np.log10((math.sqrt(fading.direct_power) + in_phase) ** 2 + quadrature**2)


def _planned(line: AccessLine, scheme: str, believed_m: Reals) -> Integers:
    """The access point that a scheme's map gives for each place. Probing has told the train which are working."""
    working = np.setdiff1d(np.arange(line.count), line.out_of_service)
    positions_m = line.positions_m[working]
    changes_m = (positions_m[:-1] + positions_m[1:]) / 2 if scheme == "location" else positions_m[1:]
    return working[np.searchsorted(changes_m, believed_m, "right")]


def _roam(journey: Journey, scheme: str, places_m: Reals, mean_dbm: Reals, random: np.random.Generator) -> _Radio:
    beats, runs, _ = mean_dbm.shape
    beacons_dbm = mean_dbm + _fast_fading_db(journey.fading, mean_dbm.shape, random)
    heard, strongest, run = beacons_dbm >= journey.sensitivity_dbm, beacons_dbm.argmax(axis=2), np.arange(runs)
    error_m = random.uniform(-LOCATION_ERROR_M, LOCATION_ERROR_M, runs) * (scheme == "location")
    planned = _planned(journey.line, scheme, places_m[:, None] + error_m)
    by_strength = scheme == "signal-strength"
    planned_s, forced_s = (
        journey.join_s + journey.probe_s * channels
        for channels in (SCANNED_CHANNELS[scheme], max(SCANNED_CHANNELS.values()))
    )

    current = mean_dbm[0].argmax(axis=1) if by_strength else planned[0]
    previous, moved_s, free_s = np.full(runs, -1), np.zeros(runs), np.zeros(runs)
    missed, handovers, ping_pongs = np.zeros((3, runs), int)
    down_s, level_dbm = np.empty((2, beats, runs))
    for beat in range(beats):
        now_s = beat * BEACON_S
        idle = free_s <= now_s + 1e-9
        missed = np.where(idle & ~heard[beat, run, current], missed + 1, 0)
        target = strongest[beat] if by_strength else planned[beat]
        if by_strength:
            wanted = beacons_dbm[beat, run, target] > beacons_dbm[beat, run, current] + journey.hysteresis_db
        else:
            wanted = target > current
        wanted &= heard[beat, run, target]
        forced = ~wanted & (missed >= MISSED_BEACONS) & heard[beat, run, strongest[beat]]
        if (moving := idle & (wanted | forced)).any():
            target = np.where(forced, strongest[beat], target)
            handovers += moving
            ping_pongs += moving & (target == previous) & (now_s - moved_s <= PING_PONG_S)
            previous, current = np.where(moving, current, previous), np.where(moving, target, current)
            moved_s[moving] = now_s
            free_s[moving] = now_s + np.where(forced, forced_s, planned_s)[moving]
            missed[moving] = 0
        level_dbm[beat] = mean_dbm[beat, run, current]
        down_s[beat] = np.where(level_dbm[beat] < journey.sensitivity_dbm, BEACON_S, free_s - now_s)
    return _Radio(handovers, ping_pongs, down_s.clip(0, BEACON_S), level_dbm)


def _interruptions_s(down_s: Reals) -> tuple[Reals, Reals]:
    """The total time without a link, and the longest stretch of it.

    An interruption runs on into the next beat only if it fills this one.
    """
    so_far_s = np.cumsum(down_s, axis=0)
    at_last_end_s = np.maximum.accumulate(np.where(down_s < BEACON_S - 1e-9, so_far_s, 0), axis=0)
    started_s = np.vstack([np.zeros_like(down_s[:1]), at_last_end_s[:-1]])
    return so_far_s[-1], (so_far_s - started_s).max(axis=0)


def _messages(journey: Journey, radios: list[_Radio], random: np.random.Generator) -> tuple[Flags, list[Flags]]:
    """The messages, by message and run: which were sent, and which each radio got.

    Each is sent once, and never repeated.
    """
    beats, runs = radios[0].down_s.shape
    numbers = np.arange(math.ceil(beats * BEACON_S / journey.message_interval_s))
    beat, phase_s = np.divmod((numbers[:, None] + random.random(runs)) * journey.message_interval_s, BEACON_S)
    at = (beat.astype(int).clip(max=beats - 1), np.arange(runs))
    return beat < beats, [
        (phase_s >= radio.down_s[at])
        & (radio.level_dbm[at] + _fast_fading_db(journey.fading, beat.shape, random) >= journey.sensitivity_dbm)
        for radio in radios
    ]
