"""From the keys of [terrain] to the ground that Longley-Rice works over."""

from functools import lru_cache
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...models.keys.units import LENGTH
from ...models.propagation.longley_rice import Terrain
from ...models.propagation.profile import Profile
from ..examples import input_file
from ..tables.headers import Column
from ..tables.reading import TableLayout, read_table
from .route_tables import TerrainTable

_LAYOUT = TableLayout(
    "terrain",
    [
        Column("distance", "dist range chainage position d x", LENGTH),
        Column("elevation", "elev groundelevation ground groundheight terrain altitude alt height z h", LENGTH),
    ],
    ["distance", "elevation"],
)
_LOWEST_M, _HIGHEST_M = -450.0, 8900.0


def build_terrain(table: TerrainTable, folder: Path) -> Terrain:
    if table.profile is not None and table.roughness_m is not None:
        raise InputError("terrain.profile: cannot stand with terrain.roughness; keep one of them")
    profile = None
    if table.profile is not None:
        path = input_file(folder, table.profile, "terrain.profile")
        status = path.stat()
        profile = _read_profile(path, (path.resolve(), status.st_mtime_ns, status.st_size))
    return Terrain(profile, **table.model_dump(exclude={"profile"}, exclude_none=True))


@lru_cache(maxsize=8)
def _read_profile(path: Path, version: object) -> Profile:
    """Cached by the file's `version`, as each point of a sweep asks for it."""
    table = read_table(path, _LAYOUT)
    distances_m, elevations_m = table.numbers("distance"), table.numbers("elevation")
    if len(table) < 2:
        raise InputError(f"{table.source}: has one row, and a profile needs both of its ends")
    for row in np.flatnonzero(np.diff(distances_m) <= 0)[:1]:
        raise table.error(row + 1, "distance", "is not beyond the row before; sort the rows from the transmitter out")
    for row in np.flatnonzero((elevations_m < _LOWEST_M) | (elevations_m > _HIGHEST_M))[:1]:
        raise table.error(row, "elevation", f"no ground is at {elevations_m[row]:g} m; fill in or remove the void")
    return Profile(distances_m - distances_m[0], elevations_m)
