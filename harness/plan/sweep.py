"""The values that a [sweep] entry stands for."""

import math
from typing import Any

import numpy as np

from ...errors import InputError
from ...models.keys.fields import OneOf, Whole
from ...models.keys.units import split_quantity
from .schema import quantity_of

MAX_POINTS = 100_000


def sweep_values(key: str, entry: object) -> list[Any]:
    """Values as a plan would write them, from a list or from a range."""
    try:
        if isinstance(entry, dict):
            return _range(key, {name.lower(): value for name, value in entry.items()})
        if not isinstance(entry, list) or not entry:
            raise InputError("must be a list of values, or { from = ..., to = ..., points = ... }")
        return entry
    except InputError as error:
        raise InputError(f"sweep.{key}: {error}") from None


def _range(key: str, entry: dict[str, Any]) -> list[Any]:
    if unknown := set(entry) - {"from", "to", "points", "step", "scale"}:
        raise InputError(f"a range takes from, to, points or step, and scale, not {min(unknown)!r}")
    if not {"from", "to"} <= set(entry) or ("points" in entry) == ("step" in entry):
        raise InputError("a range needs from, to, and either points or step")
    quantity = quantity_of(key)
    if quantity is None:
        raise InputError("is not a number, so its values must be listed")
    unit = split_quantity(entry["from"])[1] if isinstance(entry["from"], str) else ""
    if not unit and isinstance(entry["to"], str):
        unit = split_quantity(entry["to"])[1]
    first, last = (quantity.in_unit(entry[end], unit) for end in ("from", "to"))
    logarithmic = OneOf(["linear", "log"])(entry.get("scale", "linear")) == "log"

    if logarithmic and ("step" in entry or min(first, last) <= 0):
        raise InputError("a log range needs points, and both ends above zero")
    if "points" in entry:
        count = Whole(1, MAX_POINTS)(entry["points"])
        if count == 1 and first != last:
            raise InputError("one point cannot reach both ends of the range")
        numbers = (np.geomspace if logarithmic else np.linspace)(first, last, count)
    else:
        step = abs(quantity.step_in_unit(entry["step"], unit))
        if not step or abs(last - first) / step >= MAX_POINTS:
            raise InputError(f"step {entry['step']!r} gives more than {MAX_POINTS:,} points")
        numbers = first + math.copysign(step, last - first) * np.arange(int(abs(last - first) / step + 1e-9) + 1)
    numbers[np.abs(numbers) < 1e-12 * abs(last - first) * (not logarithmic)] = 0
    return [f"{number:.12g} {unit}" if unit else float(f"{number:.12g}") for number in numbers]
