"""What `railber reuse` says."""

from ....models.keys.units import MILE_M
from ...report.page import Listing, Summary
from ...results.wording import counted, figure, listed
from .reuse import Reuse
from .site_reuse import Assignment, Rule
from .train_reuse import TrainOutcome


def clock(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{second:02}"


def _length(metres: float) -> str:
    return f"{metres / 1e3:,.1f} km ({metres / MILE_M:,.1f} miles)" if metres >= 1e3 else f"{metres:.0f} m"


def _assignment_parts(found: Assignment, available: int | None) -> list[str | Listing]:
    needed, least = counted(found.channels_needed, "channel"), len(found.clique)
    proof = "No fewer would do." if found.fewest_possible else f"At least {least} are needed; fewer were not ruled out."
    rows = [[site.name, str(site.channel or "none"), figure(site.nearest_co_channel_m, 1, 1e3)] for site in found.sites]
    parts: list[str | Listing] = [Listing(["Site", "Channel", "Nearest on its channel, km"], rows)]
    if found.unassigned:
        parts.append(
            f"The channels run out: the best assignment found takes {needed}, with {available} to hand. {proof}"
        )
        if least > (available or 0):
            parts.append(f"These {least} sites are all too close to each other: {listed(found.clique)}.")
        parts.append(f"Left without a channel: {listed(found.unassigned)}. Add channels, or lower power or antennas.")
    else:
        parts.append(f"{counted(len(found.sites), 'site')} on {needed}, with every co-channel pair checked. {proof}")
    if found.listed_conflicts is not None:
        pairs = [" and ".join(pair) for pair in found.listed_conflicts]
        parts.append(f"Pairs that break the rule on the list's own channels: {listed(pairs) or 'none'}.")
    return parts


def _train_parts(trains: list[TrainOutcome], ci_db: float) -> list[str | Listing]:
    rows = [
        [
            train.name,
            *(
                cell
                for each in (train.before, train.after)
                for cell in (each.channel, figure(each.worst_ci_db), figure(each.interfered_s, 0))
            ),
        ]
        for train in trains
    ]
    under = f"Seconds\nunder {ci_db:g} dB"
    headings = ["Train", "Before:\nchannel", "Worst\nC/I dB", under, "After:\nchannel", "Worst\nC/I dB", under]
    parts: list[str | Listing] = [Listing(headings, rows)]
    cuts = [
        [train.name, clock(cut.from_s), clock(cut.to_s), figure(cut.cut_db)]
        for train in trains
        for cut in train.power_cuts
    ]
    if cuts:
        parts.append(Listing(["Power cut for", "From", "To", "Deepest, dB"], cuts))
    changes = sum(train.before.channel != train.after.channel for train in trains)
    remedy = f"{counted(changes, 'channel change')} and {counted(len(cuts), 'power cut')}"
    if left := [train.name for train in trains if train.after.interfered_s]:
        return [*parts, f"The channels run out: after {remedy}, interference remains for {listed(left)}. Add channels."]
    return [*parts, f"With {remedy}, every train keeps a C/I of {ci_db:g} dB."]


def summarise_reuse(found: Reuse, rule: Rule) -> Summary:
    parts: list[str | Listing] = []
    if found.service_m and found.interference_m:
        parts.append(
            f"Service reaches {_length(found.service_m)} at {rule.service_dbm:g} dBm, and interference "
            f"{_length(found.interference_m)} at {rule.interference_dbm:g} dBm."
        )
    if found.trains:
        parts += _train_parts(found.trains, found.ci_db)
    elif found.co_channel_distance_m:
        parts.append(f"Co-channel distance: {_length(found.co_channel_distance_m)}.")
        if found.assignment and found.service_m:
            parts.append("That is for the plan's link; a site with keys of its own has its own contours.")
    else:
        parts.append("Each pair of sites has its own co-channel distance, from their own keys.")
    if found.assignment:
        parts += _assignment_parts(found.assignment, found.channels_available)
    return Summary("Interference among trains" if found.trains else "Channel reuse", parts, found.warnings)
