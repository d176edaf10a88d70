"""Trains on a timetable: each hears its best site against the other trains on its channel."""

from dataclasses import dataclass, replace

import numpy as np

from ....arrays import Integers, Reals
from ....errors import InputError
from ....models.network import train_interference as interference
from ....models.network.geodesy import Places, joined
from ....models.network.reach import at_distance
from ....models.network.track import Track, stretches
from ....models.propagation.budget import Link, received_dbm
from ....models.propagation.path_loss import path_warnings
from ...inputs.sites import SiteList, check_nearby
from ...plan.draft import Draft
from ..links import area_link
from .site_reuse import Rule
from .timetable import Train

TRACK_SPACING_M = 4.0
"""Assumed: how close two trains' antennas come."""
_MAX_COUPLINGS = 5_000_000


@dataclass(frozen=True)
class PowerCut:
    from_s: float
    to_s: float
    cut_db: float
    """The deepest in that time."""


@dataclass(frozen=True)
class Exposure:
    channel: str
    worst_ci_db: float | None
    interfered_s: float
    """The time for which C/I is under what the rule needs."""


@dataclass(frozen=True)
class TrainOutcome:
    name: str
    before: Exposure
    after: Exposure
    power_cuts: list[PowerCut]


@dataclass(frozen=True, eq=False)
class Timeline:
    """C/I by interval and train, infinite where there is no interference."""

    times_s: Reals
    before_db: Reals
    after_db: Reals


def plan_trains(
    draft: Draft,
    sites: SiteList,
    track: Track | None,
    trains: list[Train],
    rule: Rule,
    available: int | None,
    interval_s: float,
    warnings: dict[str, None],
) -> tuple[list[TrainOutcome], Timeline]:
    couplings, headroom_db, edges_s = _couplings(draft, sites, track, trains, rule, interval_s, warnings)
    needed_db = rule.service_dbm - rule.interference_dbm
    names = list(dict.fromkeys(train.channel or "1" for train in trains))
    before = np.array([names.index(train.channel or "1") for train in trains])
    after = interference.separate(couplings, needed_db)
    usable = min(available or max(int(after.max()) + 1, len(names)), len(trains))
    after = interference.fewest_changes(
        couplings, interference.squeeze(couplings, after, usable), before, usable, needed_db
    )
    names += [str(number) for number in range(1, 2 * len(trains) + 1) if str(number) not in names]
    cuts_db = interference.power_cuts_db(couplings, after, needed_db, headroom_db)
    totals = [couplings.totals(couplings.shares(before)), couplings.totals(couplings.shares(after, cuts_db))]
    with np.errstate(divide="ignore"):
        ci_db = [-10 * np.log10(each) for each in totals]

    def exposure(stage: int, channels: Integers, number: int) -> Exposure:
        worst_db, troubled = ci_db[stage][:, number].min(), interference.violated(totals[stage][:, number], needed_db)
        return Exposure(
            names[channels[number]], float(worst_db) if worst_db < np.inf else None, troubled.sum() * interval_s
        )

    outcomes = [
        TrainOutcome(
            train.name,
            exposure(0, before, number),
            exposure(1, after, number),
            [
                PowerCut(edges_s[first], edges_s[stop], float(cuts_db[first:stop, number].max()))
                for first, stop in stretches(cuts_db[:, number] > 0)
            ],
        )
        for number, train in enumerate(trains)
    ]
    return outcomes, Timeline(edges_s[:-1] + interval_s / 2, *ci_db)


def _couplings(
    draft: Draft,
    sites: SiteList,
    track: Track | None,
    trains: list[Train],
    rule: Rule,
    interval_s: float,
    warnings: dict[str, None],
) -> tuple[interference.Couplings, Reals, Reals]:
    """How strongly the trains interfere, with how far each train can cut its power in each interval and still reach its
    site, and the intervals' edges.
    """
    check_nearby(sites.source, sites.sites, joined([train.places for train in trains]), "the trains")
    start_s = min(train.times_s[0] for train in trains)
    spans = [
        range(int((train.times_s[0] - start_s) // interval_s), int(np.ceil((train.times_s[-1] - start_s) / interval_s)))
        for train in trains
    ]
    shape = (max(span.stop for span in spans), len(trains))
    meetings = {
        (a, b): range(max(spans[a].start, spans[b].start), min(spans[a].stop, spans[b].stop))
        for a in range(len(trains))
        for b in range(a)
    }
    if max(2 * sum(map(len, meetings.values())), shape[0] * shape[1]) > _MAX_COUPLINGS:
        raise InputError(f"--interval: gives over the limit of {_MAX_COUPLINGS:,} pairs of trains and times; raise it")
    edges_s = start_s + interval_s * np.arange(shape[0] + 1)
    places = [
        _places(train, track, edges_s[span.start : span.stop + 1]) for train, span in zip(trains, spans, strict=True)
    ]

    site_links = [area_link(draft.under(site.keys)) for site in sites.sites]
    roof = _roof_to_roof(
        area_link(draft.under(sites.sites[0].keys) if draft.config.link.tx_power_dbm is None else draft)
    )
    powers_dbm = [roof.tx_power_dbm if train.power_dbm is None else train.power_dbm for train in trains]
    if any(train.power_dbm is None for train in trains):
        warnings[f"trains are assumed to send {roof.tx_power_dbm:.1f} dBm; give the timetable a tx_power column"] = None
    wanted_dbm, headroom_db = np.zeros(shape), np.zeros(shape)
    for number, span in enumerate(spans):
        down_dbm, gain_db = _best_site(places[number], sites, site_links)
        wanted_dbm[span, number] = down_dbm
        headroom_db[span, number] = np.maximum(powers_dbm[number] + gain_db - rule.service_dbm, 0)

    entries, closest_m = [(np.zeros(0, int),) * 3 + (np.zeros(0),)], []
    for (a, b), shared in meetings.items():
        if shared:
            here, there = (places[n][shared.start - spans[n].start : shared.stop - spans[n].start + 1] for n in (a, b))
            closest_m.append(_closest_m(here, there))
            gain_db = received_dbm(at_distance(roof, closest_m[-1])) - roof.tx_power_dbm
            for victim, source in ((a, b), (b, a)):
                ratio = 10 ** ((powers_dbm[source] + gain_db - wanted_dbm[shared, victim]) / 10)
                entries.append((np.array(shared), np.full(len(shared), victim), np.full(len(shared), source), ratio))
    if closest_m:
        found = path_warnings(roof.model, at_distance(roof, np.concatenate(closest_m)).path)
        warnings |= {f"from train to train, {text}": None for text in found}
    return interference.Couplings(shape, *map(np.concatenate, zip(*entries, strict=True))), headroom_db, edges_s


def _places(train: Train, track: Track | None, times_s: Reals) -> Places:
    if track and train.position_m is not None:
        return track.at(np.interp(times_s, train.times_s, train.position_m)).places
    lon = np.unwrap(train.places.lon, period=360)
    return Places(np.interp(times_s, train.times_s, train.places.lat), np.interp(times_s, train.times_s, lon))


def _roof_to_roof(link: Link) -> Link:
    """The link between two trains. Both ends have the train's antenna."""
    path = replace(link.path, tx_height_m=link.path.rx_height_m)
    return replace(link, path=path, tx_gain_dbi=link.rx_gain_dbi, tx_feed_loss_db=link.rx_feed_loss_db)


def _best_site(places: Places, sites: SiteList, links: list[Link]) -> tuple[Reals, Reals]:
    """The level from the best site, and the gain of the path to it, at the worse end of each interval."""
    level_dbm, gain_db = np.full((2, len(places)), -np.inf)
    for site, link in zip(sites.sites, links, strict=True):
        heard_dbm = received_dbm(at_distance(link, places.distances_m(site.place)))
        gain_db = np.where(heard_dbm > level_dbm, heard_dbm - link.tx_power_dbm, gain_db)
        level_dbm = np.maximum(level_dbm, heard_dbm)
    return np.minimum(level_dbm[:-1], level_dbm[1:]), np.minimum(gain_db[:-1], gain_db[1:])


def _closest_m(here: Places, there: Places) -> Reals:
    """The closest approach in each interval, so that trains cannot pass each other unseen between two times."""
    apart_m = here.cartesian_m - there.cartesian_m
    start_m, change_m = apart_m[:, :-1], np.diff(apart_m, axis=1)
    when = np.clip(-np.sum(start_m * change_m, axis=0) / np.maximum(np.sum(change_m**2, axis=0), 1e-9), 0, 1)
    return np.maximum(np.linalg.norm(start_m + when * change_m, axis=0), TRACK_SPACING_M)
