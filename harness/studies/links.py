"""A plan's link, for the commands that take it over distances of their own."""

from collections.abc import Collection

from ...errors import InputError
from ...models.propagation.budget import Link
from ..plan.draft import Draft
from ..plan.link import build_link, missing_keys
from ..plan.terrain import build_terrain


def area_link(draft: Draft, spared: Collection[str] = ("noise_figure",)) -> Link:
    """Its distance is to be set with `at_distance`. It may lack the keys that are `spared`."""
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
