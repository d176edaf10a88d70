"""Latitudes and longitudes in tables, and the usual mistakes in them."""

import math
import re
from functools import partial

import numpy as np

from ....arrays import Reals
from ....errors import InputError
from ....models.keys.units import plain_text
from .headers import Column
from .table import DataTable

_PART = r"(\d+(?:[.,]\d*)?)"
_ANGLE = re.compile(
    rf"([NSEW]?)\s*([+-]?){_PART}(?:[\u00b0oO:\s]+(?:{_PART}(?:['\u2032\u2019:\s]+(?:{_PART}[\"'\u2032\u201d]*)?)?)?)?\s*([NSEW]?)"
)
_LONGEST_ANGLE = 60


def coordinate_columns(name: str = "", owners: str = "") -> list[Column]:
    """The columns `name`lat and `name`lon, which may also be headed as any of `owners`, such as "gps"."""
    starts = [name, *owners.split()]
    return [
        Column(name + words[0], " ".join(start + word + end for start in starts for word in words for end in ends))
        for words in (["lat", "latitude"], ["lon", "longitude", "lng", "long"])
        for ends in [("", "deg", "degrees", "dd", "wgs84")]
    ]


def parse_degrees(cell: str, hemispheres: str) -> float:
    """Read decimal degrees, or degrees, minutes and seconds. `hemispheres` is "NS" or "EW"."""
    plain = plain_text(cell).upper().removeprefix("'")
    try:
        if math.isfinite(number := float(plain.replace(",", "."))):
            return number
    except ValueError:
        pass
    match = _ANGLE.fullmatch(plain) if len(plain) <= _LONGEST_ANGLE else None
    if not match:
        raise InputError(f"{cell[:60]!r} is not an angle; write degrees, as in 33.8026")
    before, sign, *parts, after = match.groups()
    degrees, minutes, seconds = (float((part or "0").replace(",", ".")) for part in parts)
    if (letter := before + after) and letter not in list(hemispheres):
        raise InputError(f"{cell!r} is not {' or '.join(hemispheres)}; latitude and longitude may be swapped")
    if max(minutes, seconds) >= 60 or (letter and sign):
        raise InputError(f"{cell!r} is not an angle; write degrees, as in 33.8026")
    return (degrees + minutes / 60 + seconds / 3600) * (-1 if sign == "-" or letter in {"S", "W"} else 1)


def misplaced(lat: Reals, lon: Reals) -> tuple[int, str] | None:
    """The first place that is not on the earth, and why."""
    wrong = np.flatnonzero((np.abs(lat) > 90) | (lon < -180) | (lon > 360))
    if not len(wrong):
        return None
    row = int(wrong[0])
    swapped = abs(lon[row]) <= 90 and abs(lat[row]) <= 360
    cause = "latitude and longitude look swapped" if swapped else "give WGS 84 degrees, not a projected grid"
    return row, f"latitude {lat[row]:g}, longitude {lon[row]:g} is not on the earth; {cause}"


def read_coordinates(table: DataTable, name: str = "", blanks: bool = False) -> tuple[Reals, Reals]:
    lat, lon = (
        np.array(table.parsed(name + part, partial(parse_degrees, hemispheres=sides), math.nan if blanks else None))
        for part, sides in (("lat", "NS"), ("lon", "EW"))
    )
    if problem := misplaced(lat, lon):
        raise table.error(problem[0], f"{name}lat", problem[1])
    return lat, lon
