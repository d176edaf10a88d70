"""`railber reuse`: the co-channel distance, with channels for sites or for trains."""

from dataclasses import dataclass
from pathlib import Path

from ....errors import InputError
from ...examples import input_file
from ...inputs.tracks import read_track
from ...plan.draft import Draft
from ...plan.link import missing_keys
from ...results.records import PLANNING_FORMAT
from ..links import plan_sites
from .site_reuse import Assignment, Rule, assign, link_contours
from .timetable import read_timetable
from .train_reuse import Timeline, TrainOutcome, plan_trains

_NOT_NEEDED = ("distance", "noise_figure")
_ANY_LINK = Draft({"link.frequency": "220 MHz", "modem.bit_rate": "32 kbps"}, Path())
"""What a site list's own keys are checked under when there is no plan."""


@dataclass(frozen=True)
class Reuse:
    ci_db: float
    service_m: float | None
    interference_m: float | None
    co_channel_distance_m: float | None
    channels_available: int | None
    enough: bool
    """Whether every site has a channel, or every train is clear of interference."""
    assignment: Assignment | None
    trains: list[TrainOutcome] | None
    warnings: list[str]
    format: int = PLANNING_FORMAT


def plan_reuse(
    draft: Draft | None,
    rule: Rule,
    sites_path: Path | None,
    timetable: Path | None,
    available: int | None,
    interval_s: float,
) -> tuple[Reuse, Timeline | None]:
    if rule.interference_dbm >= rule.service_dbm:
        raise InputError("--interference-level: must be below --service-level")
    if draft is None and (rule.distance_m is None or sites_path is None or timetable):
        raise InputError("PLAN is missing; only --sites with --distance can do without one")
    sites = plan_sites(draft or _ANY_LINK, sites_path)
    warnings = dict.fromkeys(sites.warnings if sites else [])
    found = assignment = trains = timeline = None
    if draft and timetable:
        if sites is None:
            raise InputError("--timetable: needs the sites that the trains listen to; give --sites or route.sites")
        route = draft.config.route
        path = input_file(draft.folder, route.track, "route.track") if route.track else None
        track = read_track(path, route.shape, route.track_columns) if path else None
        listed_trains = read_timetable(timetable, track)
        trains, timeline = plan_trains(
            draft, sites, track.track if track else None, listed_trains, rule, available, interval_s, warnings
        )
    else:
        if draft and rule.distance_m is None and not (sites and missing_keys(draft.config.link, _NOT_NEEDED)):
            found = link_contours(draft, rule, warnings)
        assignment = assign(draft, sites, rule, available, warnings) if sites else None
    enough = not (assignment and assignment.unassigned) and not any(train.after.interfered_s for train in trains or [])
    reuse = Reuse(
        rule.service_dbm - rule.interference_dbm,
        found.service_m if found else None,
        found.interference_m if found else None,
        found.co_channel_distance_m if found else rule.distance_m,
        available,
        enough,
        assignment,
        trains,
        list(warnings),
    )
    return reuse, timeline
