"""From the keys of [terrain] to the ground that Longley-Rice works over."""

from functools import lru_cache
from pathlib import Path

from ...errors import InputError
from ...models.propagation.longley_rice import Terrain
from ...models.propagation.profile import Profile
from ..examples import input_file
from ..tables.headers import column_entries
from ..tables.profiles import read_profile
from .route_tables import TerrainTable


def build_terrain(table: TerrainTable, folder: Path) -> Terrain:
    if table.profile is not None and table.roughness_m is not None:
        raise InputError("terrain.profile: cannot stand with terrain.roughness; keep one of them")
    profile = None
    if table.profile is not None:
        path = input_file(folder, table.profile, "terrain.profile")
        status = path.stat()
        profile = _read_profile(path, table.columns, (path.resolve(), status.st_mtime_ns, status.st_size))
    return Terrain(profile, **table.model_dump(exclude={"profile", "columns"}, exclude_none=True))


@lru_cache(maxsize=8)
def _read_profile(path: Path, columns: str, version: object) -> Profile:
    """Cached by the file's `version`, as each point of a sweep asks for it."""
    return read_profile(path, column_entries(columns))
