"""Terrain profiles, and the voids that elevation models leave in them."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...arrays import Flags, Reals
from ...errors import InputError
from ...models.keys.units import LENGTH
from ...models.network.track import stretches
from ...models.propagation.profile import Profile
from .tables.headers import Column, named_columns
from .tables.reading import TableLayout, read_table

_COLUMNS = [
    Column("distance", "dist range chainage position d x", LENGTH),
    Column("elevation", "elev groundelevation ground groundheight terrain altitude alt height z h", LENGTH),
]
_LOWEST_M, _HIGHEST_M = -450.0, 8900.0
_MARKS = (0, -1, -99, -100, -999, 999, 9999)
"""Numbers that stand for a void, and that could also be ground, in metres or in feet."""
_CLIFF_M = 100.0


def read_profile(path: Path, entries: Sequence[str]) -> Profile:
    """Read a terrain profile from a table. `entries` are those of terrain.columns."""
    columns = named_columns(_COLUMNS, entries, "terrain.columns")
    option = 'terrain.columns = "distance:m, elevation:m" or its like'
    table = read_table(path, TableLayout("terrain", columns, ["distance", "elevation"], unit_option=option))
    distances_m, elevations_m = table.numbers("distance"), table.numbers("elevation", blanks=True)
    if len(table) < 2:
        raise InputError(f"{table.source}: has one row, and a profile needs both of its ends")
    for row in np.flatnonzero(np.diff(distances_m) <= 0)[:1]:
        raise table.error(row + 1, "distance", "is not beyond the row before; sort the rows from the transmitter out")
    scale = LENGTH.scales.get(table.found["elevation"].unit, 1.0)
    void = _voids(elevations_m, np.isin((elevations_m / scale).round(6), _MARKS))
    for first, stop in stretches(void)[:1]:
        height_m = elevations_m[first]
        cause = "has no value" if np.isnan(height_m) else f"no ground is at {height_m:g} m here"
        raise table.error(
            first,
            "elevation",
            f"{cause}; fill in or remove the void from {distances_m[first]:g} to {distances_m[stop - 1]:g} m "
            f"({void.sum():,} of the rows in all)" + ". For the sea under a cliff, write 0.1" * bool(height_m == 0),
        )
    return Profile(distances_m - distances_m[0], elevations_m)


def _voids(elevations_m: Reals, marked: Flags) -> Flags:
    """Flag the voids: heights that no ground has, and runs of a mark with a cliff on each side, where marks are the
    lesser part.
    """
    void = ~((elevations_m >= _LOWEST_M) & (elevations_m <= _HIGHEST_M))
    cliff = np.concatenate([[True], ~(np.abs(np.diff(elevations_m)) < _CLIFF_M), [True]])
    for first, stop in stretches(marked) if marked.mean() < 0.5 else []:
        void[first:stop] |= cliff[first] and cliff[stop]
    return void
