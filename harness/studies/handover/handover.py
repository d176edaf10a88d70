"""`railber handover`: the schemes compared over seeded runs, and the limits of a waveguide."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from ....arrays import Reals
from ....errors import InputError
from ....models.keys.fields import Ranged
from ....models.keys.units import LENGTH, split_quantity
from ....models.network.access_line import DESIGN_MARGIN_DB, AccessLine
from ....models.network.handover import SCANNED_CHANNELS, Journey, Runs, simulate
from ....models.network.reach import reach_m
from ....models.network.waveguide import STANDARD_GUIDES, Waveguide
from ....models.propagation.budget import link_warnings
from ....models.propagation.path_loss import PATH_LOSS_MODELS
from ...plan.draft import Draft
from ...plan.point import build_point
from ...results.records import PLANNING_FORMAT
from ..links import area_link

_MAX_LEVELS, _MAX_LEVELS_A_RUN, _MAX_MESSAGES = 500_000_000, 5_000_000, 20_000_000
_MAX_BEATS = 100_000
_LONGEST_SECTION_M = 500.0


@dataclass(frozen=True)
class HandoverQuestion:
    schemes: Sequence[str]
    radios: Sequence[int]
    access_points: int
    spacing_m: float
    out_of_service: Sequence[int]
    train_length_m: float
    sensitivity_dbm: float
    hysteresis_db: float
    probe_s: float
    join_s: float
    message_interval_s: float
    runs: int
    guide: str


@dataclass(frozen=True)
class Mean:
    """A mean over the runs, with the half-width of its 95% interval."""

    mean: float
    error: float | None


@dataclass(frozen=True)
class Outcome:
    scheme: str
    radios: int
    handovers: Mean
    ping_pongs: Mean
    interruption_s: Mean
    longest_interruption_s: float
    """In any run."""
    messages: float
    messages_lost: Mean


@dataclass(frozen=True)
class GuideLimits:
    width_m: float
    height_m: float
    cut_off_hz: float
    second_mode_hz: float
    wall_loss_db_m: float
    longest_section_m: float | None
    """At which the median level is still the design margin above sensitivity."""


@dataclass(frozen=True)
class Handovers:
    runs: int
    seed: int
    outcomes: list[Outcome]
    waveguide: GuideLimits | None
    warnings: list[str]
    format: int = PLANNING_FORMAT


def parse_guide(written: str) -> Waveguide:
    if standard := STANDARD_GUIDES.get(re.sub(r"^WR-?", "WR-", written.strip().upper())):
        return standard
    try:
        sides = re.split(r"[xX\u00d7]", written)
        if len(sides) != 2:
            raise InputError(f'must be {", ".join(STANDARD_GUIDES)} or the inside size, as in "100 x 50 mm"')
        sides[0] += "" if split_quantity(sides[0])[1] else " " + split_quantity(sides[1])[1]
        return Waveguide(*sorted(map(Ranged(LENGTH, 1e-3, 10), sides), reverse=True))
    except InputError as error:
        raise InputError(f"--guide: {error}") from None


def build_journey(draft: Draft, asked: HandoverQuestion) -> Journey:
    link, config = area_link(draft), draft.config
    if config.channel.speed_m_s <= 0:
        raise InputError(f'{draft.source}: channel.speed: is missing; the train must move, as in "80 km/h"')
    out = tuple(sorted({number - 1 for number in asked.out_of_service}))
    if out and (out[-1] >= asked.access_points or len(out) == asked.access_points):
        raise InputError(f"--out-of-service: takes numbers from 1 to {asked.access_points}, and must leave one working")
    line = AccessLine(link, asked.access_points, asked.spacing_m, out)
    if asked.train_length_m >= line.length_m:
        raise InputError(f"--train-length: must be under the line's {line.length_m:g} m; add --access-points")
    try:
        # Only the fading law is wanted, so neither a distance nor a symbol rate may stand in its way.
        fading = build_point(draft.under({"link.ebn0": 0, "channel.speed": 0}).config, draft.folder, {}, "").fading
    except InputError as error:
        raise InputError(f"{draft.source}: {error}") from None
    journey = Journey(
        line,
        fading,
        config.channel.speed_m_s,
        asked.train_length_m,
        asked.sensitivity_dbm,
        asked.hysteresis_db,
        asked.probe_s,
        asked.join_s,
        asked.message_interval_s,
    )
    beats = journey.beats + journey.tail_lag
    messages = asked.runs * line.length_m / journey.speed_m_s / asked.message_interval_s
    levels = beats * line.count
    if (
        beats > _MAX_BEATS
        or levels > _MAX_LEVELS_A_RUN
        or levels * asked.runs > _MAX_LEVELS
        or messages > _MAX_MESSAGES
    ):
        raise InputError("the simulation is over its limit; lower --runs or --access-points, or raise channel.speed")
    return journey


def _mean(values: Reals) -> Mean:
    count = len(values)
    error = stdtrit(count - 1, 0.975) * np.std(values, ddof=1) / math.sqrt(count) if count > 1 else None
    return Mean(float(np.mean(values)), None if error is None else float(error))


def _outcome(scheme: str, radios: int, runs: Runs) -> Outcome:
    means = map(_mean, (runs.handovers, runs.ping_pongs, runs.interruption_s))
    longest_s, sent = float(runs.longest_interruption_s.max()), float(runs.messages.mean())
    return Outcome(scheme, radios, next(means), next(means), next(means), longest_s, sent, _mean(runs.messages_lost))


def _guide_limits(journey: Journey, guide: Waveguide, warnings: list[str]) -> GuideLimits:
    link = journey.line.link
    frequency_hz = link.path.frequency_hz
    if frequency_hz <= guide.cut_off_hz():
        raise InputError(
            f"--guide: cuts off at {guide.cut_off_hz() / 1e6:.0f} MHz, above link.frequency; use a wider one"
        )
    if frequency_hz >= guide.second_mode_hz:
        warnings.append(f"the guide carries more than one mode above {guide.second_mode_hz / 1e6:.0f} MHz")
    wall_db_m = guide.wall_loss_db_m(frequency_hz)
    rate_db_m = link.path.attenuation_db_m
    rate_db_m = PATH_LOSS_MODELS[link.model].defaults["attenuation_db_m"] if rate_db_m is None else rate_db_m
    if wall_db_m > rate_db_m:
        warnings.append(
            f"this guide's walls alone lose more than the {rate_db_m:g} dB/m used; set link.attenuation_rate"
        )
    lossy = replace(link, path=replace(link.path, attenuation_db_m=max(rate_db_m, wall_db_m)))
    section_m = reach_m(lossy, journey.sensitivity_dbm + DESIGN_MARGIN_DB)
    if journey.line.section_m(overlapped=False) > section_m:
        warnings.append(
            f"the sections are longer than the {section_m:.0f} m that keeps a {DESIGN_MARGIN_DB:g} dB margin"
        )
    if section_m > _LONGEST_SECTION_M:
        warnings.append(f"the budget allows a long section, but Khan's sources keep one under {_LONGEST_SECTION_M:g} m")
    section = section_m if math.isfinite(section_m) else None
    return GuideLimits(guide.width_m, guide.height_m, guide.cut_off_hz(), guide.second_mode_hz, wall_db_m, section)


def compare_schemes(journey: Journey, asked: HandoverQuestion, seed: int) -> Handovers:
    line, guide = journey.line, parse_guide(asked.guide)
    schemes = list(dict.fromkeys(asked.schemes or SCANNED_CHANNELS))
    overlapped = "frequency-combination" in schemes
    warnings = list(link_warnings(line.link_over(np.linspace(1, line.section_m(overlapped), 50), overlapped)))
    limits = _guide_limits(journey, guide, warnings) if line.guided else None
    outcomes = [
        _outcome(scheme, radios, runs)
        for scheme in schemes
        for radios, runs in simulate(journey, scheme, asked.runs, seed).items()
        if radios in (asked.radios or [radios])
    ]
    return Handovers(asked.runs, seed, outcomes, limits, warnings)
