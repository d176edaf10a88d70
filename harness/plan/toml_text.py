"""TOML text: reading it within limits, and writing it from the plans and overrides that Python code gives."""

import json
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from numbers import Integral, Real
from os import PathLike, fspath
from typing import Any, TypeAlias

from ...errors import InputError

_DEEPEST_NESTING = 32
_TOO_DEEP = re.compile(
    rf"""(?m)(?:^|[{{,])[ \t\[]*+(?:(?:[\w-]++|"[^"\n,]*+"|'[^'\n,]*+')[ \t]*+\.[ \t]*+){{{_DEEPEST_NESTING}}}"""
)
"""tomllib takes a time that grows as the square of the parts in a dotted key."""


def parse_toml(text: str) -> dict[str, Any]:
    too_deep = InputError(f"is nested too deeply, over the limit of {_DEEPEST_NESTING} levels")
    if _TOO_DEEP.search(text):
        raise too_deep
    try:
        document = tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    except tomllib.TOMLDecodeError:
        raise
    except (ValueError, OverflowError):
        raise InputError("holds a number that is too long") from None
    level: list[Any] = [document]
    for _ in range(_DEEPEST_NESTING):
        nests = [each.values() if isinstance(each, dict) else each for each in level if isinstance(each, dict | list)]
        level = [inner for each in nests for inner in each]
    if level:
        raise too_deep
    return document


Overrides: TypeAlias = Mapping[str, Any] | Iterable[str]
"""Keys and their values, or KEY=VALUE texts."""


def override_texts(overrides: Overrides) -> list[str]:
    if isinstance(overrides, Mapping):
        return list(_texts(overrides, ""))
    texts = [overrides] if isinstance(overrides, str) or not isinstance(overrides, Iterable) else list(overrides)
    if not all(isinstance(text, str) for text in texts):
        raise InputError('overrides: must be a dictionary such as {"link.distance": "20 km"}, or KEY=VALUE texts')
    return texts


def as_toml(tables: Mapping[str, Any]) -> str:
    """A whole plan, from a dictionary of its tables."""
    return "".join(f"{_toml(str(name), str(name))} = {_toml(str(name), value)}\n" for name, value in tables.items())


def _texts(table: Mapping[str, Any], prefix: str) -> Iterator[str]:
    for name, value in table.items():
        key = f"{prefix}{name}"
        if key.lower() == "sweep" and isinstance(value, Mapping):
            yield from _texts(value, "sweep.")
        else:
            yield f"{key}={_toml(key, value)}"


def _toml(key: str, value: Any) -> str:
    # NumPy's arrays and scalars become Python's.
    value = value.tolist() if hasattr(value, "tolist") else fspath(value) if isinstance(value, PathLike) else value
    if isinstance(value, str | bool):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, Real):
        return str(value) if isinstance(value, Integral) else repr(float(value))
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_toml(key, str(name))} = {_toml(key, each)}" for name, each in value.items()) + "}"
    if isinstance(value, list | tuple | range):
        return "[" + ", ".join(_toml(key, each) for each in value) + "]"
    raise InputError(f"{key}: a plan cannot hold {value!r}; give text, a number, a truth value, a list or a dictionary")
