"""From the keys of [link] and [terrain] to a link budget."""

import math
from collections.abc import Collection
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from ...errors import InputError
from ...models.propagation.budget import Budget, Link, link_budget
from ...models.propagation.keys import LinkTable
from ...models.propagation.longley_rice import Terrain
from ...models.propagation.noise import noise_figure_temperature_k
from ...models.propagation.path_loss import PATH_LOSS_MODELS, RadioPath
from ...models.propagation.profile import Profile
from ...models.propagation.values import Values
from ..examples import input_file
from ..inputs.tables.headers import column_entries
from ..inputs.terrain import read_profile
from .schema import Config
from .tables import TerrainTable

UNUSED_TERRAIN = "[terrain] is used only by longley-rice"


def system_temperature_k(link: LinkTable) -> float | None:
    if link.noise_figure_db is not None and link.noise_temperature_k is not None:
        raise InputError("link.noise_figure: cannot stand with link.noise_temperature; keep one of them")
    return (
        link.noise_temperature_k if link.noise_figure_db is None else noise_figure_temperature_k(link.noise_figure_db)
    )


def missing_keys(link: LinkTable, spared: Collection[str] = ()) -> str:
    """The keys that a budget needs and `link` lacks, apart from those `spared`."""
    needed: dict[str, object] = {
        "tx_power": link.tx_power_dbm,
        "path_loss": link.path_loss,
        "distance": link.distance_m,
        "noise_figure": system_temperature_k(link),
    }
    if link.path_loss and PATH_LOSS_MODELS[link.path_loss].needs_heights:
        needed |= {"tx_height": link.tx_height_m, "rx_height": link.rx_height_m}
    return ", ".join(f"link.{key}" for key, value in needed.items() if value is None and key not in spared)


def build_link(link: LinkTable, terrain: Terrain, distance_m: Values) -> Link:
    """Build the link that [link] describes. Keys that are missing become NaN: see `missing_keys`."""

    def known(value: float | None) -> float:
        return math.nan if value is None else value

    path = RadioPath(
        link.frequency_hz,
        distance_m,
        known(link.tx_height_m),
        known(link.rx_height_m),
        link.exponent,
        link.reference_distance_m,
        link.reference_loss_db,
        link.attenuation_db_m,
        link.coupling_loss_db,
        link.portals,
        link.portal_loss_db,
        terrain,
    )
    return Link(
        path,
        link.path_loss or "",
        known(link.tx_power_dbm),
        known(system_temperature_k(link)),
        link.tx_gain_dbi,
        link.rx_gain_dbi,
        link.tx_feed_loss_db,
        link.rx_feed_loss_db,
        link.extra_loss_db,
        link.rain_mm_h,
        link.foliage,
        link.foliage_depth_m,
        None if link.man_made_noise == "none" else link.man_made_noise,
    )


def build_budget(config: Config, folder: Path, bandwidth_hz: float) -> Budget | None:
    """Work out the link budget.

    It is None where the plan sets the level directly, or not at all. Paths are relative to `folder`.
    """
    link = config.link
    system_temperature_k(link)
    if link.ebn0_db is not None or all(value is None for value in (link.tx_power_dbm, link.path_loss, link.distance_m)):
        return None
    terrain = build_terrain(config.terrain, folder)
    distance_m = link.distance_m or (terrain.profile.length_m if terrain.profile else None)
    if (missing := missing_keys(link, ["distance"] if distance_m else [])) or distance_m is None:
        raise InputError(f"{missing}: missing from the link budget; add, or set the level with link.ebn0")
    if link.foliage_depth_m > distance_m:
        raise InputError("link.foliage_depth: is more than link.distance")
    budget = link_budget(build_link(link, terrain, distance_m), bandwidth_hz)
    if config.terrain.model_fields_set and link.path_loss != "longley-rice" and not config.channel.shadowing_from:
        return replace(budget, warnings=(*budget.warnings, UNUSED_TERRAIN))
    return budget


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
    """Read a profile. It is cached by the file's `version`, as each point of a sweep asks for it."""
    return read_profile(path, column_entries(columns))
