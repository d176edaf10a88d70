"""A plan's link and its sites, for the commands that take it over distances of their own."""

from collections.abc import Collection
from pathlib import Path

from ...errors import InputError
from ...models.propagation.budget import Link
from ..examples import input_file
from ..inputs.link_columns import blamed_on_row
from ..inputs.sites import SiteList, read_sites
from ..inputs.tables.table import DataTable
from ..plan.draft import Draft
from ..plan.keys import Flat
from ..plan.link import build_link, build_terrain, missing_keys


def area_link(draft: Draft, spared: Collection[str] = ("noise_figure",)) -> Link:
    """The plan's link, for use at any distance.

    Its distance is to be set with `at_distance`. It may lack the keys that are `spared`.
    """
    config = draft.config
    try:
        if config.link.ebn0_db is not None:
            raise InputError("link.ebn0: fixes the level, which here must follow from distance; give a budget instead")
        if missing := missing_keys(config.link, ["distance", *spared]):
            raise InputError(f"{missing}: missing from the link budget; add to the plan, or to each site")
        if config.terrain.profile is not None:
            raise InputError("terrain.profile: describes one path, and there are many here; use terrain.roughness")
        return build_link(config.link, build_terrain(config.terrain, draft.folder), 1.0)
    except InputError as error:
        raise InputError(f"{draft.source}: {error}" if draft.source else str(error)) from None


def plan_sites(draft: Draft, path: Path | None = None) -> SiteList | None:
    """The sites in `path`, or else those of route.sites, if the plan has any."""
    if path is None and draft.config.route.sites:
        path = input_file(draft.folder, draft.config.route.sites, "route.sites")
    config = draft.config
    if path is None:
        return None
    return read_sites(path, config.route.site_columns, config.link.frequency_hz, lambda keys: draft.under(keys).config)


def checked(draft: Draft, keys: Flat, table: DataTable, row: int) -> Draft:
    """The plan under one row's keys."""
    with blamed_on_row(table, row):
        changed = draft.under(keys)
        _ = changed.config
    return changed
