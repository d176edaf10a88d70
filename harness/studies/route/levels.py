"""The best site, budget and co-channel interference at every point of a route."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from ....arrays import Integers, Reals
from ....errors import InputError
from ....models.network.geodesy import Places
from ....models.network.reach import at_distance
from ....models.physics import NEPERS_PER_DB, doppler_hz
from ....models.propagation import budget
from ...inputs.link_columns import ATTRIBUTES
from ...inputs.sites import Site
from ...plan.draft import Draft
from ...results.wording import listed
from ..links import area_link
from .layout import RouteLayout

_NEGLIGIBLE_CI_DB = 150.0
_MAX_IDLE_WARNINGS = 20
_PATH_ATTRIBUTES = {"tx_height_m", "rx_height_m"}


@dataclass(frozen=True, eq=False)
class Served:
    """Points that have the same site and the same models."""

    indices: Integers
    link: budget.Link
    warnings: dict[str, Integers]
    """Each warning, with the points that it applies to."""


@dataclass(frozen=True, eq=False)
class RouteLevels:
    site: Integers
    distance_m: Reals
    items_db: dict[str, Reals]
    rx_power_dbm: Reals
    noise_dbm: Reals
    ci_db: Reals
    """Infinite where no other site shares the channel."""
    greatest_doppler_hz: Reals
    approach: Reals
    """The cosine of the angle from the train's heading to its site."""
    served: list[Served]
    warnings: list[str]


class _Links:
    """The link from any site to any points of one zone."""

    def __init__(self, draft: Draft, layout: RouteLayout) -> None:
        self._draft, self._layout = draft, layout
        self._built: dict[str, budget.Link] = {}

    def to(self, site: Site, zone: int, indices: Integers, places: Places) -> budget.Link:
        link = self._plain(site, zone)
        for key, values in self._layout.smooth.items():
            name = ATTRIBUTES[key]
            holder = link.path if name in _PATH_ATTRIBUTES else link
            changed = replace(
                holder, **{name: np.where(np.isnan(values[indices]), getattr(holder, name), values[indices])}
            )
            link = changed if isinstance(changed, budget.Link) else replace(link, path=changed)
        return at_distance(link, places.distances_m(site.place))

    def _plain(self, site: Site, zone: int) -> budget.Link:
        keys = site.keys | self._layout.zones[zone]
        if (label := str(keys)) not in self._built:
            everywhere = [key for key, values in self._layout.smooth.items() if np.isfinite(values).all()]
            try:
                self._built[label] = area_link(self._draft.under(keys), everywhere)
            except InputError as error:
                raise InputError(f"{error} (at site {site.name!r})" if site.keys else str(error)) from None
        return self._built[label]


def channel_of(site: Site, draft: Draft) -> tuple[str | None, int]:
    """A site's channel.

    Sites are co-channel if both of these are the same: the channel's name, and the frequency in hertz.
    """
    return site.channel, round(draft.under(site.keys).config.link.frequency_hz)


def _rows_of(labels: Integers) -> dict[int, Integers]:
    order = np.argsort(labels, kind="stable")
    names, starts = np.unique(labels[order], return_index=True)
    return dict(zip(names.tolist(), np.split(order, starts[1:]), strict=True))


def route_levels(draft: Draft, layout: RouteLayout, symbol_rate_hz: float, bandwidth_hz: float) -> RouteLevels:
    count, links = len(layout.points.places), _Links(draft, layout)
    channels: dict[tuple[str | None, int], list[int]] = defaultdict(list)
    for number, site in enumerate(layout.sites):
        channels[channel_of(site, draft)].append(number)
    best, ci_db = np.zeros(count, int), np.zeros(count)
    for zone, indices in _rows_of(layout.zone).items():
        best[indices], ci_db[indices] = _best_sites(links, layout, list(channels.values()), zone, indices)

    distance_m, noise_dbm, frequency_hz = np.zeros((3, count))
    items_db: dict[str, Reals] = defaultdict(lambda: np.zeros(count))
    served = []
    for label, indices in _rows_of(best * len(layout.zones) + layout.zone).items():
        number, zone = divmod(label, len(layout.zones))
        places = layout.points.places[indices]
        link = links.to(layout.sites[number], zone, indices, places)
        for name, db in budget.budget_items(link).items():
            items_db[name][indices] = db
        distance_m[indices], frequency_hz[indices] = link.path.distance_m, link.path.frequency_hz
        noise_dbm[indices] = budget.link_noise_dbm(link, symbol_rate_hz)
        beneath = places.distances_m(layout.sites[number].place) < link.path.distance_m
        warnings = budget.link_warnings(link) | {
            "the track passes under the antenna, so the distance is taken as its height": beneath
        }
        applying = {text: indices[np.broadcast_to(where, indices.shape)] for text, where in warnings.items()}
        served.append(Served(indices, link, {text: where for text, where in applying.items() if len(where)}))

    ends = Places(*np.array([(site.lat, site.lon) for site in layout.sites]).T)[best]
    bearing_deg, ground_m = layout.points.places.geodesics(ends)
    approach = np.cos(np.radians(bearing_deg - layout.points.heading_deg)) * np.minimum(ground_m / distance_m, 1)
    return RouteLevels(
        best,
        distance_m,
        dict(items_db),
        sum(items_db.values()),
        noise_dbm,
        ci_db,
        doppler_hz(layout.speed_m_s, frequency_hz),
        approach,
        served,
        [*_channel_warnings(channels, bandwidth_hz), *_idle_site_warnings(links, layout, best)],
    )


def _best_sites(
    links: _Links, layout: RouteLayout, channels: list[list[int]], zone: int, indices: Integers
) -> tuple[Integers, Reals]:
    """The strongest site at each point, and its level over the sum of the others on its channel.

    One site is held at a time, so memory grows with the points alone.
    """
    places = layout.points.places[indices]
    best, best_dbm, ci_db = np.zeros(len(indices), int), np.full(len(indices), -np.inf), np.zeros(len(indices))
    for members in channels:
        # The rest are summed relative to the first, as a level far along a tunnel would underflow.
        first, first_dbm, rest = np.zeros_like(best), np.full(len(indices), -np.inf), np.zeros(len(indices))
        for number in members:
            level_dbm = budget.received_dbm(links.to(layout.sites[number], zone, indices, places))
            louder, ratio = level_dbm > first_dbm, np.exp(-np.abs(level_dbm - first_dbm) * NEPERS_PER_DB)
            rest = np.where(louder, (rest + 1) * ratio, rest + ratio)
            first[louder], first_dbm = number, np.maximum(level_dbm, first_dbm)
        wins = first_dbm > best_dbm
        with np.errstate(divide="ignore"):
            best[wins], best_dbm[wins], ci_db[wins] = first[wins], first_dbm[wins], -10 * np.log10(rest[wins])
    return best, np.where(ci_db > _NEGLIGIBLE_CI_DB, np.inf, ci_db)


def _idle_site_warnings(links: _Links, layout: RouteLayout, best: Integers) -> list[str]:
    """A site that is never the best may be misplaced, and may still be over its power limit."""
    idle = [layout.sites[number] for number in np.setdiff1d(np.arange(len(layout.sites)), best)]
    first = np.zeros(1, int)
    warnings = [f"these sites are nowhere the best: {listed([site.name for site in idle])}"] if idle else []
    for site in idle:
        limits = budget.limit_warnings(links.to(site, int(layout.zone[0]), first, layout.points.places[first]))
        warnings += [f"{text} (site {site.name!r})" for text, where in limits.items() if np.any(where)]
    return warnings[:_MAX_IDLE_WARNINGS]


def _channel_warnings(channels: dict[tuple[str | None, int], list[int]], bandwidth_hz: float) -> list[str]:
    (name, _), members = next(iter(channels.items()))
    if len(channels) == 1 and len(members) > 1 and name is None:
        return [
            "every site is on one frequency, so all interfere; if they do not, give them a channel or frequency column"
        ]
    frequencies_hz = np.unique([frequency_hz for _, frequency_hz in channels])
    if np.any(np.diff(frequencies_hz) < bandwidth_hz):
        return ["some sites' frequencies differ by less than the signal's width; their interference is not counted"]
    return []
