"""The co-channel distance of a plan's link, and channels for a list of sites."""

import math
from dataclasses import dataclass

import numpy as np

from ....errors import FaultError, InputError
from ....models.network.colouring import colour
from ....models.network.geodesy import Places
from ....models.network.reach import Contours, at_distance, contours, separations_m
from ....models.propagation.budget import link_warnings
from ...inputs.sites import SiteList
from ...plan.draft import Draft
from ..links import area_link

_MAX_CONFLICTS = 500_000


@dataclass(frozen=True)
class Rule:
    service_dbm: float
    interference_dbm: float
    distance_m: float | None
    """A co-channel distance to use in place of the contours."""


@dataclass(frozen=True)
class AssignedSite:
    name: str
    lat: float
    lon: float
    channel: int | None
    """From 1. None if the channels ran out."""
    nearest_co_channel_m: float | None


@dataclass(frozen=True)
class Assignment:
    sites: list[AssignedSite]
    channels_needed: int
    fewest_possible: bool
    """Whether it is proven that no fewer would do."""
    clique: list[str]
    """Sites that are all too close to each other, and so each need their own channel."""
    unassigned: list[str]
    listed_conflicts: list[tuple[str, str]] | None
    """Pairs that break the rule on the channels that the site list itself gives."""


def link_contours(draft: Draft, rule: Rule, warnings: dict[str, None]) -> Contours:
    link, sigma_db = area_link(draft), draft.config.channel.shadowing_db
    found = contours(link, sigma_db, rule.service_dbm, rule.interference_dbm)
    if not 0 < found.service_m <= found.interference_m < math.inf:
        cause = "never falls to the interference level" if found.service_m else "never reaches the service level"
        raise InputError(f"{draft.source}: link: {cause}; check the budget, or give --distance")
    warnings |= dict.fromkeys(link_warnings(at_distance(link, np.array([found.service_m, found.interference_m]))))
    if not sigma_db:
        warnings["channel.shadowing is not set, so the contours are medians and are not widened"] = None
    return found


def assign(
    draft: Draft | None, sites: SiteList, rule: Rule, available: int | None, warnings: dict[str, None]
) -> Assignment:
    places, names = sites.places, [site.name for site in sites.sites]
    apart_m = np.array([places.distances_m(site.place) for site in sites.sites])
    if rule.distance_m is not None:
        needed_m = np.full(apart_m.shape, rule.distance_m)
    else:
        assert draft is not None
        distinct = {str(site.keys): site.keys for site in sites.sites}
        found = {label: link_contours(draft.under(keys), rule, warnings) for label, keys in distinct.items()}
        needed_m = separations_m([found[str(site.keys)] for site in sites.sites])
    conflicts = np.argwhere(np.triu(apart_m < needed_m, 1))
    if len(conflicts) > _MAX_CONFLICTS:
        raise InputError(
            f"{sites.source}: has over the limit of {_MAX_CONFLICTS:,} conflicting pairs; split the region"
        )
    colouring = colour(len(names), conflicts.tolist())
    channels = np.array(colouring.colours) + 1
    for site in np.flatnonzero(channels > available) if available else []:
        taken = channels[apart_m[site] < needed_m[site]]
        channels[site] = next((each for each in range(1, (available or 0) + 1) if each not in taken), 0)

    assigned = []
    for number, site in enumerate(sites.sites):
        sharing = np.flatnonzero((channels == channels[number]) & (np.arange(len(names)) != number) & (channels > 0))
        # The check takes true geodesics, and not the graph that was coloured.
        lengths_m = places[sharing].geodesics(Places(np.full(len(sharing), site.lat), np.full(len(sharing), site.lon)))[
            1
        ]
        if np.any(lengths_m < needed_m[number, sharing] * (1 - 1e-4)):
            raise FaultError(f"the channel found for {site.name!r} failed its check")
        nearest_m = float(lengths_m.min()) if len(sharing) else None
        assigned.append(AssignedSite(site.name, site.lat, site.lon, int(channels[number]) or None, nearest_m))

    given = [(site.channel, site.keys.get("link.frequency")) for site in sites.sites]
    clashes = [(names[a], names[b]) for a, b in conflicts.tolist() if given[a] == given[b]]
    return Assignment(
        assigned,
        colouring.count,
        colouring.proven,
        [names[number] for number in colouring.clique],
        [site.name for site in assigned if site.channel is None],
        clashes if any(each != (None, None) for each in given) else None,
    )
