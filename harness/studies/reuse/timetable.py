"""Reading a timetable: where each train is at given times."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from ....arrays import Reals
from ....errors import InputError
from ....models.keys.units import DURATION, LENGTH, POWER, plain_text
from ....models.network.geodesy import Places
from ...inputs.sites import CHANNEL, channel_names
from ...inputs.tables.coordinates import coordinate_columns, read_coordinates
from ...inputs.tables.headers import Column
from ...inputs.tables.reading import TableLayout, read_table
from ...inputs.tables.table import DataTable
from ...inputs.tracks import MILEPOST, TrackFile, mileposts

MAX_TRAINS = 1000
DAY_S = 86_400

_LAYOUT = TableLayout(
    "timetable",
    [
        Column("train", "train_id train_number trip trip_id service name id"),
        Column("time", "departure_time departure arrival_time arrival timestamp", DURATION),
        MILEPOST,
        Column("position", "chainage distance", LENGTH),
        *coordinate_columns("", "gps train stop"),
        CHANNEL,
        Column("tx_power", "power", POWER),
    ],
    ["train", "time", "milepost|position|lat+lon"],
)
_CLOCK = re.compile(r"(?:(\d) days?, )?(\d{1,3}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?\s*([AP]M)?", re.IGNORECASE)
_FASTEST_M_S = 300.0
_OVERRUN_M = 200.0


@dataclass(frozen=True, eq=False)
class Train:
    name: str
    times_s: Reals
    position_m: Reals | None
    """Along the plan's track, if the timetable does not give coordinates."""
    places: Places
    channel: str | None
    power_dbm: float | None


def read_timetable(path: Path, track: TrackFile | None) -> list[Train]:
    table = read_table(path, _LAYOUT)
    if "position" in table and "lat" in table and "lon" in table and table.lacks_unit("position"):
        table = table.without("position")
    times_s, position_m = _times_s(table), None
    if track and ("milepost" in table or "position" in table):
        position_m = _positions_m(table, track)
        places = track.track.at(position_m).places
    elif "lat" in table and "lon" in table:
        places = Places(*read_coordinates(table))
    else:
        raise InputError(f"{table.source}: gives places along a track, and the plan has no route.track; add one")
    table.parsed("train", str)
    rows_by_train: dict[str, list[int]] = {}
    spellings: dict[str, str] = {}
    for row, name in enumerate(table.texts("train")):
        rows_by_train.setdefault(spellings.setdefault(name.casefold(), name), []).append(row)
    if not 2 <= len(rows_by_train) <= MAX_TRAINS:
        raise InputError(f"{table.source}: has {len(rows_by_train):,} trains, and it takes 2 to {MAX_TRAINS:,}")
    channels = channel_names(table)
    powers_dbm = table.numbers("tx_power", blanks=True) if "tx_power" in table else np.full(len(table), np.nan)

    trains = []
    for name, rows in rows_by_train.items():
        rows.sort(key=lambda row: times_s[row])
        if times_s[rows[-1]] == times_s[rows[0]]:
            raise table.error(rows[0], "time", f"train {name!r} needs two different times")
        legs_s = np.diff(times_s[rows])
        for leg in np.flatnonzero(places[rows[1:]].distances_m(places[rows[:-1]]) > _FASTEST_M_S * legs_s + 1)[:1]:
            raise table.error(
                rows[leg + 1], "time", f"train {name!r} would pass {_FASTEST_M_S * 3.6:,.0f} km/h to get here"
            )
        for leg in np.flatnonzero(legs_s > DAY_S / 2)[:1]:
            raise table.error(
                rows[leg], "time", "is over 12 hours from the next; after midnight write 24:10, not 00:10"
            )
        powers = {power for power in powers_dbm[rows].tolist() if np.isfinite(power)}
        if len(powers) > 1 or len({channels[row] for row in rows}) > 1:
            raise table.error(
                rows[0], "train", f"{name!r} has more than one channel or power; give each part its own name"
            )
        along_m = None if position_m is None else position_m[rows]
        trains.append(Train(name, times_s[rows], along_m, places[rows], channels[rows[0]], min(powers, default=None)))
    return trains


def _times_s(table: DataTable) -> Reals:
    """Each row's time, in seconds from midnight of the first day."""
    read_number = table.number_reader("time")

    def read(cell: str) -> tuple[float, bool]:
        if match := _CLOCK.fullmatch(plain_text(cell)):
            days, hours, minutes, seconds, half = match.groups()
            hour = int(hours) % 12 + 12 * (half.upper() == "PM") if half else int(hours)
            return int(days or 0) * DAY_S + hour * 3600 + int(minutes) * 60 + float(seconds or 0), False
        if ":" not in cell:
            return read_number(cell), False
        try:
            moment = datetime.fromisoformat(cell)
        except ValueError:
            raise InputError(f"{cell[:60]!r} is not a time; write 08:15, 08:15:30 or 2025-03-01 08:15") from None
        return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp(), True

    seconds, dated = np.array(table.parsed("time", read)).T
    if dated.any() and not dated.all():
        raise table.error(int(dated.argmin()), "time", "has no date, and other rows have; give all a date, or none")
    return seconds - (seconds.min() // DAY_S * DAY_S if dated.any() else 0)


def _positions_m(table: DataTable, track: TrackFile) -> Reals:
    name = "milepost" if "milepost" in table else "position"
    given_m, vertices_m = table.numbers(name), track.track.position_m
    marks_m = mileposts(track, vertices_m) * LENGTH.scales["mi"] if name == "milepost" else vertices_m
    sign = 1 if marks_m[-1] >= marks_m[0] else -1
    if np.any(sign * np.diff(marks_m) < 0):
        raise InputError(f"{track.source}: its mileposts turn back, so a timetable cannot use them; give positions")
    for row in np.flatnonzero((given_m < marks_m.min() - _OVERRUN_M) | (given_m > marks_m.max() + _OVERRUN_M))[:1]:
        ends = " to ".join(f"{end / LENGTH.scales['mi']:.1f}" for end in marks_m[[0, -1]])
        raise table.error(row, name, f"is off the track, which runs from {ends} miles")
    return np.interp(sign * given_m, sign * marks_m, vertices_m)
