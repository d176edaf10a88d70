"""Finding the table in a file: its sheet, its delimiter and its header."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

from ....errors import InputError
from ....models.keys.fields import nearest
from ...results.wording import listed
from .headers import Column, Found, column_entries, find_columns, named_columns, squash
from .numbers import split_cell
from .sheets import MAX_COLUMNS, Row, Sheet, open_sheets
from .table import DataTable

MAX_ROWS = 2_000_000
MAX_TITLE_ROWS = 100
_FOOTERS = {"total", "totals", "sum", "average", "mean"}


@dataclass(frozen=True)
class TableLayout:
    """One kind of table."""

    name: str
    """Of several sheets, the one so named is taken."""
    columns: Sequence[Column]
    needs: Sequence[str]
    """Each is a column that must be there, or choices, as in "distance|lat+lon"."""
    member: str | None = None
    """Its file's name in a GTFS feed."""
    unit_option: str = ""
    """How a user gives a column its unit, with a {} each for its role, a unit and its heading."""

    def under(self, key: str, written: str) -> "TableLayout":
        """The layout, with the headings and units that the plan's `key` gives."""
        columns = named_columns(self.columns, column_entries(written), key)
        return replace(self, columns=columns, unit_option=key + ' = "{}:{}"')

    def unmet(self, found: dict[str, Found]) -> list[str]:
        return [
            need.replace("|", " or ").replace("+", " and ")
            for need in self.needs
            if not any(set(choice.split("+")) <= set(found) for choice in need.split("|"))
        ]


@dataclass(frozen=True)
class _Header:
    line: int
    headings: list[str]
    found: dict[str, Found]
    reading: Callable[[], Iterator[Row]]
    delimiter: str


def choose(wanted: str | None, names: Sequence[str], kind: str, fix: str) -> str:
    """The one of `names` that is wanted, or the only one."""
    if wanted is None:
        if len(names) > 1:
            raise InputError(f"holds {len(names)} {kind}s: {listed(names)}; {fix}")
        return names[0]
    alike = [wanted] if wanted in names else [name for name in names if name.casefold() == wanted.strip().casefold()]
    if len(alike) != 1:
        guess = nearest(wanted, names)
        raise InputError(f"has no {kind} {wanted!r}; {f'did you mean {guess!r}? ' * bool(guess)}It has {listed(names)}")
    return alike[0]


def read_table(path: Path, layout: TableLayout, choose_sheet: Callable[[list[str]], str] | None = None) -> DataTable:
    """Read the table in a file of any kind.

    `choose_sheet` picks among the sheets of a workbook that hold such a table.
    """
    try:
        sheets = open_sheets(path, layout.member)
        headers = {sheet.name: _header(sheet, layout) for sheet in sheets}
        fitting = {name: header for name, header in headers.items() if header and not layout.unmet(header.found)}
        if not fitting:
            raise InputError(_what_is_missing([header for header in headers.values() if header], layout))
        names = list(fitting)
        if choose_sheet and names != [""]:
            name = choose_sheet(names)
        else:
            named = [name for name in names if squash(name) == layout.name]
            name = choose(None, named or names, "sheet", f"name the right one {layout.name!r}")
        table = _table(f"{path}, sheet {name!r}" if len(sheets) > 1 else str(path), fitting[name])
        return replace(table, unit_option=layout.unit_option)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _filled(rows: Iterator[Row]) -> Iterator[Row]:
    for line, cells in rows:
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield line, cells


def _header(sheet: Sheet, layout: TableLayout) -> _Header | None:
    """The first row that names the needed columns, or failing that the row that comes nearest."""
    candidates, failure = [], None
    for delimiter, reading in sheet.readings.items():
        try:
            for line, cells in islice(_filled(reading()), MAX_TITLE_ROWS):
                if len(cells) > MAX_COLUMNS:
                    raise InputError(f"line {line}: has over the limit of {MAX_COLUMNS:,} columns")
                candidates.append(_Header(line, cells, find_columns(cells, layout.columns), reading, delimiter))
                if not layout.unmet(candidates[-1].found):
                    return candidates[-1]
        except InputError as error:
            failure = failure or error
    if failure and not any(header.found for header in candidates):
        raise failure
    return max(candidates, key=lambda header: len(header.found), default=None)


def _what_is_missing(headers: list[_Header], layout: TableLayout) -> str:
    if not headers:
        return "is empty"
    best = max(headers, key=lambda header: len(header.found))
    return (
        f"has no column for {', nor for '.join(layout.unmet(best.found))}; "
        f"line {best.line} has {listed(best.headings)}. Add a header row, or rename the columns"
    )


def _units_row(cells: list[str], found: dict[str, Found]) -> dict[str, Found]:
    """The columns whose unit is in a row of its own, under the header."""
    if any(letter.isdigit() for each in found.values() for letter in cells[each.index]):
        return {}
    units = {name: each.column.unit_in(cells[each.index]) for name, each in found.items()}
    for name, unit in units.items():
        if unit and found[name].unit not in {"", unit}:
            raise InputError(f"column {found[name].heading!r} has another unit, {unit}, in the row under it; keep one")
    return {name: replace(found[name], unit=unit) for name, unit in units.items() if unit}


def _table(source: str, header: _Header) -> DataTable:
    width, found = len(header.headings), header.found
    lines: list[int] = []
    rows: list[list[str]] = []
    for line, cells in _filled(header.reading()):
        is_comment = cells[0].startswith("#") and not any(map(split_cell, cells[1:]))
        if line <= header.line or cells == header.headings or is_comment or cells == ["\x1a"]:
            continue
        if len(cells) > width:
            raise InputError(
                f"line {line}: has {len(cells)} cells under {width} headings; name every column, "
                "and put quotes round a cell that holds the delimiter, as a decimal comma may"
            )
        cells += [""] * (width - len(cells))
        if not rows and (with_units := _units_row(cells, found)):
            found = found | with_units
            continue
        lines.append(line)
        rows.append(cells)
        if len(rows) > MAX_ROWS:
            raise InputError(f"has over the limit of {MAX_ROWS:,} rows")
    if rows and squash(next(filter(None, rows[-1]))) in _FOOTERS:
        del lines[-1], rows[-1]
    if not rows:
        raise InputError(f"has no rows under its header on line {header.line}")
    return DataTable(source, header.headings, found, lines, rows, header.delimiter)
