"""A survey's column of readings: its unit, and what stands for no reading."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....arrays import Flags, Reals
from ....errors import InputError
from ....models.keys.units import POWER, Quantity
from ....models.network.outliers import FAR_DB
from ...inputs.tables.headers import squash
from ...inputs.tables.table import DataTable


@dataclass(frozen=True)
class Scale:
    """A logger's own unit: dBm = `zero_dbm` + `step_db` times the number."""

    title: str
    zero_dbm: float
    step_db: float
    top: int | None = None
    """An index runs from 0, which means that level or less, to this, which means that level or more."""


SCALES = {
    "csq": Scale("the AT+CSQ index", -113, 2, 31),
    "rxlev": Scale("GSM's RxLev index", -110, 1, 63),
    "rsrp": Scale("LTE's RSRP index", -140, 1, 97),
    "rscp": Scale("UMTS's RSCP index", -120, 1, 96),
    "unsigned": Scale("dBm without the minus sign", 0, -1),
    "tenths": Scale("tenths of a dBm", 0, 0.1),
}
_UNCALIBRATED_UNITS = {"dB": 0, "dBFS": 0}
_MICROVOLT_DBM = -106.99
"""Across 50 ohms."""
LEVEL = Quantity(
    "a level",
    "-95 dBm",
    POWER.scales,
    {
        **POWER.offsets_db,
        **_UNCALIBRATED_UNITS,
        **dict.fromkeys(["dBuV", "dB\u03bcV"], _MICROVOLT_DBM),
        **dict.fromkeys(SCALES, 0),
    },
)
"""A number on one of the `SCALES` passes through as it is."""

_NO_READING = re.compile(
    r"[-*?_.x ]+|#\D*0?!?|(no|not|out of)[ _-]?[a-z ]+|n\.?[acds]\.?|n/[cds]|nil|unknown|invalid|unavailable|undefined"
    r"|missing|err(or)?|lost|timeout|searching|-?nan\(ind\)|-nan",
    re.IGNORECASE,
)
_NO_LEVEL_DB, _LOWEST_LEVEL_DB = 900.0, -200.0
"""Nothing beyond these is a reading: -999, -32768, 65535 and the like."""
_INDEX_MARKS = (-1, 99, 127, 199, 255)
_HIGH_MARKS = (0, 1, 100, *_INDEX_MARKS)
_LOSS_MARKS = (-1, 0, 255)
_BYTE_MARKS = (-127, -128)
"""The least that a signed byte holds. These are marks only if no other level comes near them."""
_STRONGEST_USUAL_DB = -15.0
"""Among levels that stay under this, 0 and 99 are not levels."""


@dataclass(frozen=True, eq=False)
class Levels:
    reading_db: Reals
    """A level, or a loss negated. NaN for no reading."""
    at_floor: Flags
    at_ceiling: Flags
    warnings: list[str]


def is_calibrated(table: DataTable) -> bool:
    in_cells = any(cell.lower().endswith(("db", "dbfs")) for cell in table.cells("level"))
    return not in_cells and table.found["level"].unit not in _UNCALIBRATED_UNITS


def mark_warning(value: float, count: int) -> str:
    return f"{value:.10g} is taken as the logger's mark for no reading, in {count:,} of the rows"


def read_levels(table: DataTable, name: str, marks: Sequence[float]) -> Levels:
    """Read a column of levels.

    `marks` are numbers that the user says stand for no reading. <-120 and >150 are beyond the receiver.
    """
    sign, bound = (-1, ">\u2265") if name == "loss" else (1, "<\u2264")
    read, found = table.number_reader(name), table.found[name]
    values = np.array(
        table.parsed(
            name, lambda cell: math.nan if _NO_READING.fullmatch(cell) else read(cell.lstrip(f"{bound}= ")), math.nan
        )
    )
    at_floor = np.array([cell.startswith(tuple(bound)) for cell in table.cells(name)])
    at_ceiling, warnings = np.zeros(len(values), bool), []
    unit = found.unit or ("csq" if squash(found.heading) == "csq" else "")
    # A mark is a number as written, whatever the unit adds to it.
    written = values - (LEVEL.offsets_db.get(unit, 0) if name == "level" else 0)
    marked = np.isin(written.round(6), marks)
    if scale := SCALES.get(unit):
        marked |= np.isin(written, _INDEX_MARKS if scale.top else (0, 255)) | (np.abs(written * scale.step_db) >= 200)
        index = np.where(marked, np.nan, written)
        if scale.top:
            outside = (index < 0) | (index > scale.top)
            if outside.mean() > 0.25:
                raise table.error(
                    int(outside.argmax()), name, f"is not {scale.title}, which runs from 0 to {scale.top}"
                )
            at_floor |= (index == 0) & ~np.any(index < 0)
            at_ceiling = (index == scale.top) & ~np.any(index > scale.top)
        values = scale.zero_dbm + scale.step_db * index
        rounding = ", whose steps of 2 dB leave the level in doubt by 1 dB" * (scale.step_db == 2)
        warnings.append(f"column {found.heading!r} is read as {scale.title}{rounding}")
    else:
        marked |= (np.abs(values) >= _NO_LEVEL_DB) | ((values <= _LOWEST_LEVEL_DB) & (name == "level"))
        usual = np.isin(written.round(6), _LOSS_MARKS if name == "loss" else _HIGH_MARKS)
        others = sign * values[np.isfinite(values) & ~marked & ~usual]
        if len(others) and np.percentile(others, 98) < _STRONGEST_USUAL_DB:
            marked |= usual & (sign * values > others.max() + 5 if name == "level" else True)
        least = np.isin(values, _BYTE_MARKS) & ~at_floor
        if name == "level" and np.any(rest := ~least & ~marked & np.isfinite(values)):
            marked |= least & (values < values[rest].min() - FAR_DB)
        if name == "level" and len(np.unique(written[marked & (values < 0) & (values > -1500)])) > 10:
            raise InputError(_not_dbm(table, "tenths"))
        values[marked] = np.nan
    found_marks, counts = np.unique(written[marked], return_counts=True)
    warnings += [mark_warning(value, count) for value, count in zip(found_marks[:5], counts, strict=False)]
    if name == "loss" and np.count_nonzero(values < 0) > np.count_nonzero(values > 0):
        raise table.error(
            int(np.argmax(values < 0)), name, "a loss is positive; change the sign, or head the column level"
        )
    return Levels(sign * values, at_floor, at_ceiling, warnings)


def check_unit(table: DataTable, distance_m: Reals, level_db: Reals, calibrated: bool) -> None:
    """Refuse a column that is taken for dBm, and holds a modem's index or has lost its sign."""
    found = table.found["level"]
    kept = ~np.isin(level_db, _INDEX_MARKS)
    values, distance_m = level_db[kept], distance_m[kept]
    if found.column.unit or found.unit not in {"", "dBm"} or len(np.unique(values)) < 2 or np.mean(values >= 0) < 0.9:
        return
    if any(cell[-1:].isalpha() and cell[:1].isdigit() for cell in table.cells("level")):
        return
    top = np.percentile(values, 95)
    if np.cov(np.log(distance_m), values)[0, 1] > 0 and np.median(values) > 31:
        raise InputError(_not_dbm(table, "unsigned"))
    indices = [name for name, scale in SCALES.items() if scale.top and top <= scale.top]
    indices.sort(key=lambda name: name not in squash(found.heading))
    # An unknown offset does no harm to uncalibrated levels, but steps of 2 dB would halve the exponent.
    if indices and np.all(values == values.round()) and (calibrated or indices[0] == "csq"):
        raise InputError(_not_dbm(table, indices[0]))


def _not_dbm(table: DataTable, likely: str) -> str:
    heading = table.found["level"].heading
    others = ", ".join(name for name in [*SCALES, "dBuV", "dB"] if name != likely)
    return (
        f"{table.source}: column {heading!r} does not look like dBm, but like {SCALES[likely].title}; "
        f'if so, add --column "level:{likely}={heading}". The other units are {others}'
    )
