"""How far each reading of a survey is from its site."""

import numpy as np

from ....arrays import Flags, Reals
from ....errors import InputError
from ....models.network.geodesy import Places
from ...inputs.sites import MAX_SITES, Site, check_nearby
from ...inputs.tables.coordinates import read_coordinates
from ...inputs.tables.table import DataTable

_FIX_ERROR_M, _ROUNDING = 30.0, 0.03
"""A distance may differ from the coordinates by a poor fix or a mast's height, and by this share."""


def read_distances(
    table: DataTable, names: list[str], sites: dict[str, Site], warnings: list[str]
) -> tuple[Reals, list[str]]:
    """Read each row's distance, which is NaN where it has none, and its site.

    Coordinates overrule a column that the user did not name.
    """
    unnamed = np.array([not name for name in names]) & any(names)
    placed = "lat" in table and "lon" in table
    sited = bool(sites) or ("site_lat" in table and "site_lon" in table)
    if "distance" not in table:
        return _from_coordinates(table, names, sites, unnamed)
    found = table.found["distance"]
    named, insist = found.column.heading is not None, f'--column "distance={found.heading}"'
    if placed and sited and not named and table.lacks_unit("distance"):
        warnings.append(f"column {found.heading!r} has no unit and is passed over; distances come from the coordinates")
        return _from_coordinates(table, names, sites, unnamed)
    given_m = np.where(unnamed, np.nan, table.numbers("distance", blanks=True))
    if placed and sited:
        try:
            true_m, true_names = _from_coordinates(table, names, sites, unnamed)
        except InputError as error:
            if not named:
                raise InputError(f"{error}. To go by column {found.heading!r} alone, add {insist}") from None
            warnings.append(f"column {found.heading!r} cannot be checked: {error}")
        else:
            if (wrong := np.abs(given_m - true_m) > _FIX_ERROR_M + _ROUNDING * true_m).any():
                cause = (
                    f"the distance column {found.heading!r} disagrees with the coordinates in {wrong.sum():,} of the "
                    f"rows, by up to {np.nanmax(np.abs(given_m - true_m)):,.0f} m, as an odometer would"
                )
                if not named:
                    warnings.append(f"{cause}; the coordinates are used, unless you add {insist}")
                    return true_m, true_names
                warnings.append(f"{cause}; it is used, as --column names it")
    elif doubt := _odometer_signs(table, names, given_m):
        cause, is_strong = f"column {found.heading!r} {doubt[0]}, as an odometer does", doubt[1]
        if is_strong and not named:
            raise InputError(
                f"{table.source}: {cause}; give --sites to take distances from the coordinates, "
                f"or {insist} if it is the distance from the site"
            )
        warnings.append(f"{cause}; the fit holds only if it is the distance from the site")
    for row in np.flatnonzero(given_m < 0)[:1]:
        raise table.error(row, "distance", "cannot be negative")
    return given_m, names


def _odometer_signs(table: DataTable, names: list[str], given_m: Reals) -> tuple[str, bool] | None:
    """Look for signs that a column is an odometer's.

    With no site to measure from: what is odd about the distances, and whether coordinates bear that out.
    """
    known = np.isfinite(given_m)
    places = None
    if "lat" in table and "lon" in table:
        places = Places(*read_coordinates(table, blanks=True))
        known &= np.isfinite(places.lat + places.lon) & ((places.lat != 0) | (places.lon != 0))
    rows = np.flatnonzero(known)
    if len(rows) < 3:
        return None
    along_m = given_m[rows]
    rises = bool(np.all(np.diff(along_m) >= 0)) and along_m[-1] > along_m[0]
    if places is None:
        return ("starts at zero and only rises", False) if rises and along_m[0] == 0 else None
    places = places[rows]
    # Two distances from one site differ by no more than their places are apart.
    _, firsts, site = np.unique(np.array(names)[rows], return_index=True, return_inverse=True)
    apart_m = places.distances_m(places[firsts[site]])
    excess_m = np.abs(along_m - along_m[firsts[site]]) - apart_m
    if np.mean(excess_m > 2 * _FIX_ERROR_M + _ROUNDING * along_m) > 0.05:
        return "changes by more than the coordinates move apart", True
    if rises and np.all(np.abs(excess_m) < 2 * _FIX_ERROR_M + _ROUNDING * apart_m):
        from_zero = bool(along_m[0] <= max(_FIX_ERROR_M, float(np.median(np.diff(along_m))) / 2))
        return "starts near zero and " * from_zero + "rises by just the distance travelled", from_zero
    return None


def _from_coordinates(
    table: DataTable, names: list[str], sites: dict[str, Site], unnamed: Flags
) -> tuple[Reals, list[str]]:
    """Work out each row's distance from coordinates. Sites that have only coordinates are named by them."""
    if "site_lat" in table and "site_lon" in table:
        ends = Places(*read_coordinates(table, "site_", blanks=True))
    elif sites:
        ends = Places(
            *np.array([(sites[name].lat, sites[name].lon) if name in sites else (np.nan,) * 2 for name in names]).T
        )
    else:
        raise InputError(
            f"{table.source}: does not say where each row's site is; add site_lat and site_lon columns, "
            "or give --sites with one site, or with a site column here"
        )
    places = Places(*read_coordinates(table, blanks=True))
    if len(np.unique(places.lat)) < len(np.unique(ends.lat)) and "site" not in table:
        # It was the transmitter that moved.
        places, ends = ends, places
    # A receiver with no fix writes 0, 0.
    distance_m = np.where(((places.lat == 0) & (places.lon == 0)) | unnamed, np.nan, places.distances_m(ends))
    if "site" not in table and "site_lat" in table:
        names = [f"{lat:.5f}, {lon:.5f}" for lat, lon in zip(ends.lat.tolist(), ends.lon.tolist(), strict=True)]
    placed = np.flatnonzero(np.isfinite(distance_m))
    if len(placed):
        rows = {names[row]: row for row in placed.tolist()}
        found = [Site(name, ends.lat[row], ends.lon[row], None, {}) for name, row in rows.items()]
        check_nearby(table.source, found[:MAX_SITES], places[placed], "the readings")
    for row in np.flatnonzero(distance_m > 2e6)[:1]:
        raise table.error(
            row, "lat", f"is {distance_m[row] / 1e3:,.0f} km from its site; look for a swap or a lost sign"
        )
    return distance_m, names
