"""Plans as flat dictionaries of dotted keys."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from ...errors import InputError
from ...models.keys.fields import nearest
from .interferers import MAX_INTERFERERS
from .schema import LISTED, general_key, schema

Flat = dict[str, Any]


def flatten(tables: Mapping[str, Any], context: str = "") -> Flat:
    """Turn tables into dotted keys in lower case, each of them known. `context` goes before a key in messages."""
    flat: Flat = {}
    for key, value in _walk(tables, "", context):
        if key in flat:
            raise InputError(f"{context}{key}: is given twice")
        flat[key] = value
    return flat


def _walk(tables: Mapping[str, Any], prefix: str, context: str) -> Iterator[tuple[str, Any]]:
    for name, value in tables.items():
        key = prefix + re.sub(r"\[([0-9]+)\]", r".\1", name.strip().lower())
        if (index := re.match(rf"{LISTED}\.([0-9]+)", key)) and not (
            len(index[1]) < 3 and int(index[1]) < MAX_INTERFERERS
        ):
            raise InputError(f"{context}{key}: a plan may have at most {MAX_INTERFERERS} interferers")
        if general_key(key) in schema().keys:
            yield key, value
        elif key == LISTED and isinstance(value, list) and all(isinstance(entry, dict) for entry in value):
            if not all(value):
                raise InputError(f"{context}{key}: an entry is empty; it needs kind and ratio")
            yield from _walk({str(number): entry for number, entry in enumerate(value)}, f"{key}.", context)
        elif key in schema().tables or re.fullmatch(rf"{LISTED}(\.[0-9]+)?", key):
            if not isinstance(value, dict):
                written = f"[{key}]" if key in schema().tables else f"[[{LISTED}]]"
                raise InputError(f"{context}{key}: must be a table, written {written}")
            yield from _walk(value, f"{key}.", context)
        else:
            kind = "table" if isinstance(value, dict) else "key"
            raise InputError(f"{context}{key}: unknown {kind}; {_hint(general_key(key))}")


def _hint(key: str) -> str:
    table, _, name = key.rpartition(".")
    elsewhere = [known for known in schema().keys if known.rpartition(".")[2] == name]
    siblings = {known.rpartition(".")[2]: known for known in schema().keys if known.rpartition(".")[0] == table}
    siblings |= {} if table else {known: f"[{known}]" for known in [*schema().tables, LISTED, "sweep"]}
    sibling = nearest(name, siblings)
    if guess := elsewhere[0] if elsewhere else siblings[sibling] if sibling else nearest(key, schema().keys):
        return f"did you mean {guess}?"
    return f"the known ones are {', '.join(siblings.values() or schema().tables)}"


def nest(flat: Flat) -> dict[str, Any]:
    """Turn dotted keys into tables again. An interferer's key without a number applies to every interferer."""
    tables: dict[str, Any] = {}
    for key, value in flat.items():
        table, _, name = key.rpartition(".")
        (tables.setdefault(table, {}) if table else tables)[name] = value
    numbered = {int(name.split(".")[1]): tables.pop(name) for name in list(tables) if name.startswith(f"{LISTED}.")}
    if numbered or LISTED in tables:
        for_all = tables.get(LISTED, {})
        tables[LISTED] = [numbered.get(index, {}) | for_all for index in range(max(numbered, default=0) + 1)]
    return tables
