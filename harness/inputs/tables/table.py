"""A table's values, column by column, in SI units or dB."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from ....arrays import Reals
from ....errors import InputError
from ....models.keys.fields import text
from ....models.keys.units import NUMBER, plain_text
from .headers import Found
from .numbers import BLANKS, decimal_marks, split_cell, to_number

_SAMPLED_ROWS = 500
_LONGEST_NAME = 200

Value = TypeVar("Value")


@dataclass(frozen=True)
class DataTable:
    source: str
    """The file, and the sheet if it has several, for messages."""
    headings: list[str]
    found: dict[str, Found]
    lines: list[int]
    rows: list[list[str]]
    delimiter: str
    unit_option: str = ""
    """As in `TableLayout`."""

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, name: str) -> bool:
        return name in self.found

    @property
    def unused_headings(self) -> list[str]:
        used = {found.index for found in self.found.values()}
        return [text(heading) for index, heading in enumerate(self.headings) if heading and index not in used]

    def only(self, rows: list[int]) -> "DataTable":
        return replace(self, lines=[self.lines[row] for row in rows], rows=[self.rows[row] for row in rows])

    def without(self, *names: str) -> "DataTable":
        return replace(self, found={name: found for name, found in self.found.items() if name not in names})

    def with_unit(self, name: str, unit: str) -> "DataTable":
        return replace(self, found=self.found | {name: replace(self.found[name], unit=unit)})

    def lacks_unit(self, name: str) -> bool:
        """Whether the column holds numbers that need a unit, and neither its heading nor any cell gives one."""
        found = self.found[name]
        if found.unit or found.column.usual_unit or not found.column.quantity or found.column.quantity.bare:
            return False
        units = {parts[1] for cell in {row[found.index] for row in self.rows} if (parts := split_cell(cell))}
        return units == {""}

    def error(self, row: int, name: str, cause: object) -> InputError:
        return InputError(f"{self.source}: line {self.lines[row]}, column {self.found[name].heading!r}: {cause}")

    def cells(self, name: str) -> list[str]:
        found = self.found[name]
        if found.rival is not None:
            raise InputError(
                f"{self.source}: columns {found.heading!r} and {found.rival!r} both give {name}; rename or remove one"
            )
        return [row[found.index] for row in self.rows]

    def texts(self, name: str) -> list[str]:
        """A column of names, made safe to print."""
        cells = self.cells(name)
        printable = {cell: " ".join(text(cell[:_LONGEST_NAME]).split()) for cell in set(cells)}
        return [printable[cell] for cell in cells]

    def parsed(self, name: str, parse: Callable[[str], Value], blank: Value | None = None) -> list[Value]:
        """Each cell through `parse`. A cell with no value gives `blank`, and is refused if that is None."""
        values: dict[str, Value] = {}
        cells = self.cells(name)
        for row, cell in enumerate(cells):
            if cell in values:
                continue
            try:
                if plain_text(cell).lower() not in BLANKS:
                    values[cell] = parse(cell)
                elif blank is not None:
                    values[cell] = blank
                else:
                    raise InputError("has no value; fill it in, or remove the row")
            except InputError as error:
                raise self.error(row, name, error) from None
        return [values[cell] for cell in cells]

    def numbers(self, name: str, blanks: bool = False) -> Reals:
        """The column in its quantity's stored unit. With `blanks`, a cell that has no value gives NaN."""
        return np.array(self.parsed(name, self.number_reader(name), math.nan if blanks else None), float)

    def number_reader(self, name: str) -> Callable[[str], float]:
        """What turns one cell of a column into a number."""
        found, cells = self.found[name], set(self.cells(name))
        quantity = found.column.quantity or NUMBER
        # Semicolons hint at decimal commas, and so that 1.500 may be over a thousand.
        hinted = set(".,") if self.delimiter == ";" else set()
        in_doubt = hinted or "," in self._marks or any("," in cell for cell in cells)
        marks = (decimal_marks(cells) or self._marks or hinted) if in_doubt else {"."}
        stated = (found.unit if quantity.units else "") or found.column.usual_unit or ""

        def read(cell: str) -> float:
            if not (parts := split_cell(cell)):
                raise InputError(f"{cell[:60]!r} is not a number")
            number, unit = to_number(parts[0], marks), found.column.unit_in(parts[1]) or parts[1] or stated
            if not unit and not quantity.bare and (number or quantity.offsets_db):
                example = quantity.example.split()[-1]
                option = self.unit_option and f"with {self.unit_option.format(name, example, found.heading)}, or "
                heading = f"{found.heading} ({example})"
                raise InputError(
                    f"{cell!r} has no unit; state it {option}in the heading, as in {heading!r}, or in each cell"
                )
            return quantity.convert(number, unit, cell)

        return read

    @cached_property
    def _marks(self) -> set[str]:
        return decimal_marks(cell for row in self.rows[:_SAMPLED_ROWS] for cell in row)
