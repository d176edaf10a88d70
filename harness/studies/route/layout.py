"""From [route] to points on a track, the conditions at each, and the sites that may serve them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ....arrays import Integers, Reals
from ....errors import InputError
from ....models.network.track import TrackPoints
from ...examples import input_file
from ...inputs.link_columns import as_keys, group_rows, link_values
from ...inputs.sites import MAX_SITES, Site, SiteList, check_nearby
from ...inputs.tables.coordinates import read_coordinates
from ...inputs.tables.table import DataTable
from ...inputs.tracks import TrackFile, mileposts, read_track
from ...plan.draft import Draft
from ...plan.keys import Flat
from ...plan.tables import MAX_ROUTE_POINTS
from ..links import checked, plan_sites

USUAL_STEP_M = 100.0
_SPARSE_M = 1000.0
_MAX_PAIRS, _MAX_LINKS = 2_000_000_000, 50_000

_SMOOTH_KEYS = ("tx_power", "tx_height", "rx_height", "extra_loss", "rain_rate", "foliage_depth")
"""The budget takes these as arrays. Points that differ in any other key are worked out apart."""
_SITE_KEYS = ("frequency", "tx_power", "tx_height", "tx_gain", "tx_feed_loss")


@dataclass(frozen=True, eq=False)
class RouteLayout:
    length_m: float
    points: TrackPoints
    mileposts: Reals
    sites: list[Site]
    zones: list[Flat]
    zone: Integers
    """Which set of keys each point has."""
    smooth: dict[str, Reals]
    """Keys of [link] with each point's value, or NaN for the plan's."""
    speed_m_s: Reals
    warnings: list[str]

    def keys_at(self, index: int) -> Flat:
        own = {key: float(values[index]) for key, values in self.smooth.items() if np.isfinite(values[index])}
        return self.zones[self.zone[index]] | as_keys(own)


def lay_out(draft: Draft) -> RouteLayout:
    route = draft.config.route
    if route.track is None:
        raise InputError("route.track: is missing; name a GeoJSON, GPX, KML, GTFS, CSV or xlsx file")
    found = read_track(input_file(draft.folder, route.track, "route.track"), route.shape, route.track_columns)
    rows, count = found.rows, len(found.track.vertices)
    values = link_values(rows) if rows else {}
    sites = plan_sites(draft) or _sites_in_track(draft, rows, values)
    check_nearby(sites.source, sites.sites, found.track.vertices, f"the track in {found.source}")
    if both := [key for key in values if any(f"link.{key}" in site.keys for site in sites.sites)]:
        raise InputError(f"{found.source}: sets link.{both[0]}, and so does {sites.source}; keep one of the columns")
    if "frequency" in values:
        raise InputError(f"{found.source}: a frequency belongs to a site; move that column to {sites.source}")

    smooth = {key: np.array(values.pop(key), float) for key in _SMOOTH_KEYS if key in values}
    zones, zone = group_rows(values, count)
    speed_m_s = rows.numbers("speed", blanks=True) if rows and "speed" in rows else np.full(count, np.nan)
    if rows:
        _check_rows(draft, rows, zones, smooth, speed_m_s)
    speed_m_s = np.where(np.isnan(speed_m_s), draft.config.channel.speed_m_s, speed_m_s)
    conditions = np.nan_to_num([zone, speed_m_s, *smooth.values()], nan=-1e9)
    warnings = [*found.warnings, *sites.warnings]
    points = _points(found, route.step_m, np.flatnonzero(np.diff(conditions).any(axis=0)) + 1, warnings)
    if len(points.places) * len(sites.sites) > _MAX_PAIRS:
        raise InputError(f"route.step: gives over the limit of {_MAX_PAIRS:,} pairs of points and sites; raise it")
    if len(zones) * len(sites.sites) > _MAX_LINKS:
        raise InputError(f"{found.source}: its columns and the sites give over the limit of {_MAX_LINKS:,} links")
    return RouteLayout(
        found.track.length_m,
        points,
        mileposts(found, points.position_m),
        sites.sites,
        [keys for keys, _ in zones],
        zone[points.vertex],
        {key: column[points.vertex] for key, column in smooth.items()},
        speed_m_s[points.vertex],
        warnings,
    )


def _check_rows(
    draft: Draft, rows: DataTable, zones: list[tuple[Flat, int]], smooth: dict[str, Reals], speed_m_s: Reals
) -> None:
    """Refuse a track whose columns set a key out of range.

    A column is in range if its least and greatest values are.
    """

    def extremes(column: Reals) -> list[int]:
        return [int(np.nanargmin(column)), int(np.nanargmax(column))] if np.isfinite(column).any() else []

    cases = zones[:_MAX_LINKS]
    cases += [(as_keys({key: float(column[row])}), row) for key, column in smooth.items() for row in extremes(column)]
    cases += [({"channel.speed": f"{speed_m_s[row]:.15g} m/s"}, row) for row in extremes(speed_m_s)]
    for keys, row in cases:
        checked(draft, keys, rows, row)


def _points(found: TrackFile, step_m: float | None, changes: Integers, warnings: list[str]) -> TrackPoints:
    if step_m is None and found.rows:
        points = found.track.at_vertices()
    else:
        step_m = step_m or USUAL_STEP_M
        if (count := found.track.length_m / step_m) > MAX_ROUTE_POINTS:
            raise InputError(f"route.step: gives {count:,.0f} points, over the limit of {MAX_ROUTE_POINTS:,}; raise it")
        points = found.track.every(step_m, changes)
    if round(widest_m := np.diff(points.position_m).max()) > _SPARSE_M:
        warnings.append(
            f"points are up to {widest_m / 1e3:.1f} km apart, and a gap between two is not seen; lower route.step"
        )
    return points


def _sites_in_track(draft: Draft, rows: DataTable | None, values: dict[str, list[Any]]) -> SiteList:
    """The FRA report's workbooks give a wayside radio on each row. Its keys are taken out of `values`."""
    if not (rows and "site_lat" in rows and "site_lon" in rows):
        raise InputError("route.sites: is missing; name a table with name, lat and lon")
    lat, lon = read_coordinates(rows, "site_")
    groups, group = group_rows({key: values.pop(key) for key in _SITE_KEYS if key in values}, len(rows))
    names = rows.texts("site") if "site" in rows else [""] * len(rows)
    sites: dict[tuple[float, float], Site] = {}
    for row, place in enumerate(zip(lat.tolist(), lon.tolist(), strict=True)):
        keys = groups[group[row]][0]
        if place not in sites:
            checked(draft, keys, rows, row)
            sites[place] = Site(names[row] or f"site {len(sites) + 1}", *place, None, keys)
        elif sites[place].keys != keys:
            raise rows.error(row, "site_lat", "this site has another power, height or frequency on an earlier line")
        if len(sites) > MAX_SITES:
            raise InputError(f"{rows.source}: has over the limit of {MAX_SITES:,} sites")
    return SiteList(rows.source, list(sites.values()), [])
