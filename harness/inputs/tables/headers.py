"""Which column a heading names, and in what unit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from ....errors import InputError
from ....models.keys.fields import OneOf
from ....models.keys.units import Quantity, plain_text

_BRACKETED = re.compile(r"(.*?)[(\[]([^()\[\]]*)[)\]]\s*", re.DOTALL)
_LONGEST_HEADING = 200
_SPELLED_OUT = {
    **dict.fromkeys(["metre", "metres", "meter", "meters"], "m"),
    **dict.fromkeys(["kilometre", "kilometres", "kilometer", "kilometers"], "km"),
    **dict.fromkeys(["watt", "watts"], "W"),
    **dict.fromkeys(["sec", "seconds"], "s"),
    **dict.fromkeys(["mmperh", "mmperhour", "mmph"], "mm/h"),
    "feet": "ft",
    "minutes": "min",
    "mps": "m/s",
}


def squash(text: str) -> str:
    """Strip a name of case and punctuation, so that `Tx Power`, `tx_power` and `TXPOWER` are one name."""
    return "".join(filter(str.isalnum, plain_text(text).casefold()))


@dataclass(frozen=True, eq=False)
class Column:
    """Something that a table may hold."""

    name: str
    aliases: str = ""
    """Other headings for it, the likeliest first, with spaces between them."""
    quantity: Quantity | None = None
    usual_unit: str | None = None
    """The unit of a bare number, where custom leaves no doubt."""
    heading: str | None = None
    """The heading that a user says it has, in place of the known ones."""
    unit: str | None = None
    """The unit that a user says it has, whatever its heading says."""

    @cached_property
    def spellings(self) -> list[str]:
        return [squash(name) for name in [self.name, *self.aliases.split()]]

    @cached_property
    def _units(self) -> dict[str, str]:
        known = self.quantity.units if self.quantity else []
        return {squash(unit): unit for unit in known} | {
            word: unit for word, unit in _SPELLED_OUT.items() if unit in known
        }

    def unit_in(self, written: str) -> str | None:
        """The unit that `written` ends in or is, keeping an M that was written as a capital."""
        unit = self._units.get(squash(written)) or self._units.get(squash(written).removeprefix("in"))
        return "MW" if unit == "mW" and "M" in written else unit

    def match(self, heading: str) -> tuple[int, str] | None:
        """How far down the spellings the heading is, and the unit that it states."""
        if len(heading) > _LONGEST_HEADING:
            return None
        if self.heading is not None:
            last_word = re.findall(r"[^\W_]+|$", heading)[-2:][0]
            return (0, self.unit_in(last_word) or "") if squash(heading) == squash(self.heading) else None
        heading = re.sub(r"(?i)^\s*link\.", "", heading)
        bracketed = _BRACKETED.fullmatch(heading)
        name, unit = bracketed.groups() if bracketed else (heading, "")
        plain = squash(name)
        if plain in self.spellings:
            return self.spellings.index(plain), self.unit_in(unit) or unit.strip()
        letters = "".join(filter(str.isalnum, plain_text(name)))
        for rank, spelling in enumerate(self.spellings):
            if plain.startswith(spelling) and (suffix := self.unit_in(letters[len(spelling) :])):
                return rank, suffix
        return None


def column_entries(written: str) -> list[str]:
    """The entries of a plan key that names columns."""
    return [entry.strip() for entry in written.split(",") if entry.strip()]


def named_columns(columns: Sequence[Column], entries: Sequence[str], option: str) -> list[Column]:
    """The columns, with the headings and units that the user gives them.

    Each of a user's `entries` is ROLE=HEADING, ROLE:UNIT or ROLE:UNIT=HEADING. The columns named come first.
    """
    rest, named = {column.name: column for column in columns}, []
    for entry in entries:
        role, equals, heading = entry.partition("=")
        name, _, unit = (part.strip() for part in role.partition(":"))
        try:
            column = rest.pop(OneOf(list(rest))(name))
            if not (heading.strip() if equals else unit):
                raise InputError("must be ROLE=HEADING, ROLE:UNIT or ROLE:UNIT=HEADING, as in distance:km=Range")
            if unit and column.quantity:
                unit = column.quantity.unit_named(column.unit_in(unit) or unit, unit)
        except InputError as error:
            raise InputError(f"{option} {entry}: {error}") from None
        named.append(replace(column, heading=heading or None, unit=unit or None))
    return [*named, *rest.values()]


@dataclass(frozen=True)
class Found:
    column: Column
    index: int
    heading: str
    unit: str
    rival: str | None = None
    """Another heading that names the same thing just as well."""


def find_columns(headings: Sequence[str], columns: Sequence[Column]) -> dict[str, Found]:
    """Match headings to columns. Each heading serves one column at most, and earlier columns choose first."""
    found: dict[str, Found] = {}
    for column in columns:
        taken = {each.index for each in found.values()}
        matches = sorted(
            (match[0], index, match[1])
            for index, heading in enumerate(headings)
            if heading and index not in taken and (match := column.match(heading))
        )
        if matches:
            rank, index, unit = matches[0]
            rival = next((headings[other] for tied, other, _ in matches[1:] if tied == rank), None)
            found[column.name] = Found(column, index, headings[index], column.unit or unit, rival)
    return found
