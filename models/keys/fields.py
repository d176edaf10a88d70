"""Validators for the values of plan keys, and a base for plan tables."""

import difflib
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, ClassVar, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict
from pydantic.fields import FieldInfo

from ...errors import InputError
from . import units
from .units import COUNT, Quantity


class Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    TABLE: ClassVar[str]
    """For keys that a modem brings: the plan's table that they go in."""


def refuse_any(keys: Mapping[str, object], reason: str) -> None:
    """Refuse the first of these keys that applies, for this reason."""
    for key, applies in keys.items():
        if applies:
            raise InputError(f"{key}: {reason}")


def nearest(word: str, known: Collection[str]) -> str | None:
    """The known word that is most like this one, if any is."""
    return next(iter(difflib.get_close_matches(word[:200], list(known), n=1, cutoff=0.6)), None)


@dataclass(frozen=True, eq=False)
class Ranged:
    """A quantity from `low` to `high` in its stored unit."""

    quantity: Quantity
    low: float
    high: float

    def __call__(self, value: object) -> float:
        number = self.quantity.parse(value)
        if self.low <= number <= self.high:
            return number
        if number < 0 <= self.low:
            raise InputError(f"{value!r} cannot be negative")
        unit = f" {self.quantity.units[0]}" if self.quantity.units and self.quantity is not COUNT else ""
        raise InputError(f"{value!r} is out of range; it must be from {self.low:g} to {self.high:g}{unit}")


@dataclass(frozen=True, eq=False)
class Whole:
    low: int
    high: int

    def __call__(self, value: object) -> int:
        number = Ranged(COUNT, self.low, self.high)(value)
        if number != int(number):
            raise InputError(f"{value!r} must be a whole number")
        return value if isinstance(value, int) else int(number)


@dataclass(frozen=True, eq=False)
class OneOf:
    names: Collection[str]

    def __call__(self, value: object) -> str:
        name = value.strip().lower() if isinstance(value, str) else None
        if name is not None and name in self.names:
            return name
        guess = nearest(name or "", self.names)
        hint = f"did you mean {guess!r}? " if guess else ""
        raise InputError(f"{value!r} is not known; {hint}The choices are {', '.join(self.names)}")


@dataclass(frozen=True, eq=False)
class Numbered:
    """One of `names`, by name or by its number, counting from `first`."""

    names: Sequence[str]
    first: int

    def __call__(self, value: object) -> int:
        if isinstance(value, str) and not value.strip().isdigit():
            return self.first + self.names.index(OneOf(self.names)(value))
        return Whole(self.first, self.first + len(self.names) - 1)(value)


def flag(value: object) -> bool:
    """Check that a value is true or false."""
    if not isinstance(value, bool):
        raise InputError(f"must be true or false, without quotes, not {value!r}")
    return value


def text(value: object) -> str:
    """Check that a value is text, and make it safe to print."""
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise InputError(f"must be text in quotes, not {value!r}")
    return "".join(letter if letter.isprintable() else " " for letter in unicodedata.normalize("NFC", str(value)))


def file_name(value: object) -> str:
    """Check that a value names a file."""
    if not isinstance(value, str) or not value.strip():
        raise InputError(f'must be the name of a file in quotes, such as "sites.csv", not {value!r}')
    if not value.replace("\u00a0", " ").isprintable():
        raise InputError(f"{value!r} holds a control character; write a path with / in place of a backslash")
    return value.strip()


def bit_string(value: object) -> str:
    """Check that a value is zeros and ones, and drop any spaces and underscores."""
    bits = "".join(value.replace("_", "").split()) if isinstance(value, str) else ""
    if not bits or set(bits) - {"0", "1"}:
        raise InputError('must be zeros and ones in quotes, such as "1101"')
    return bits


def point_list(value: object) -> tuple[tuple[float, float], ...]:
    """Check that a value lists a constellation's points, as pairs of I and Q."""

    def is_point(pair: object) -> bool:
        return (
            isinstance(pair, list)
            and len(pair) == 2
            and all(type(part) in {int, float} and abs(part) < 1e100 for part in pair)
        )

    if not isinstance(value, list) or not all(map(is_point, value)):
        raise InputError("must be a list of [I, Q] pairs of finite numbers")
    return tuple((float(i), float(q)) for i, q in value)


def quantity_in(field: FieldInfo) -> units.Quantity | None:
    """What kind of number a table's field holds, if it holds one."""
    # An optional key keeps its validator inside the union.
    marks = field.metadata or [mark for option in get_args(field.annotation) for mark in get_args(option)]
    for check in (mark.func for mark in marks if isinstance(mark, BeforeValidator)):
        if isinstance(check, Ranged | Whole):
            return check.quantity if isinstance(check, Ranged) else units.COUNT
    return None


Loss = Annotated[float, BeforeValidator(Ranged(units.DECIBELS, 0, 400))]
Decibels = Annotated[float, BeforeValidator(Ranged(units.DECIBELS, -200, 200))]
Gain = Annotated[float, BeforeValidator(Ranged(units.GAIN, -100, 100))]
Height = Annotated[float, BeforeValidator(Ranged(units.LENGTH, 0.01, 1e4))]
Distance = Annotated[float, BeforeValidator(Ranged(units.LENGTH, 0.001, 1e8))]
FileName = Annotated[str, BeforeValidator(file_name)]
BitCount = Annotated[int, BeforeValidator(Whole(1, 10**15))]
Duration = Annotated[float, BeforeValidator(Ranged(units.DURATION, 0, 100))]
