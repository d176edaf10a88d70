"""From a plan's text and any overrides to its keys, and to each combination of its sweep."""

import hashlib
import math
import re
import tomllib
from collections.abc import Callable, Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any, TypeVar

from ...errors import InputError
from ...models.keys.fields import nearest
from ...models.keys.fields import text as printable
from ...models.scenarios import SCENARIOS
from ..examples import example_names, example_text, input_file
from ..inputs.tables.sheets import LARGEST_FILE_BYTES
from ..inputs.tables.text import read_bytes, read_text
from .draft import RIVALS, Draft, over_preset, validate
from .keys import Flat, flatten
from .sweep import sweep_values
from .toml_text import as_toml, parse_toml

_LARGEST_PLAN_BYTES = 2 << 20
_TABLE_KEYS = {"route.track": "shapes.txt", "route.sites": "stops.txt", "terrain.profile": ""}
"""Keys that name a table, with its file in a GTFS folder."""
_MAX_TRIES = 256
"""Parses of a plan in search of the order of its sweep: about two for each key that there is."""
_ANY_MODEM = {"modem.modulation": "bpsk", "modem.bit_rate": "32 kbps"}

Built = TypeVar("Built")


def load_draft(source: str | Path, overrides: Sequence[str] = ()) -> Draft:
    """A plan for the commands that take its link over distances of their own. They need no modem, and use no sweep."""
    try:
        values, sweep, folder = read_plan(str(source), overrides)
        for key in sweep:
            if key.startswith(("link.", "terrain.", "scenario", "channel.")) and key != "link.distance":
                raise InputError(f"sweep.{key}: this command takes one link; fix the key with --set {key}=...")
        draft = Draft(over_preset(values), folder, str(source), sweep, _ANY_MODEM)
        validate(_ANY_MODEM | draft.values)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    return draft


def read_plan(source: str | Mapping[str, Any], overrides: Sequence[str]) -> tuple[Flat, Flat, Path]:
    """The fixed keys, the swept ones, and the folder that paths are relative to."""
    values, sweep = _parse(_text_of(source) if isinstance(source, str) else as_toml(source))
    for override in overrides:
        values, sweep = _override(values, sweep, override)
    return values, sweep, Path(source).parent if isinstance(source, str) else Path()


def _text_of(source: str) -> str:
    if source in example_names() and not Path(source).is_file():
        return example_text(source)
    if source in SCENARIOS and not Path(source).is_file():
        return f'scenario = "{source}"'
    if not Path(source).exists():
        guess = nearest(source, example_names())
        raise InputError(
            f"no such plan file or example; {f'did you mean {guess}?' if guess else 'see `railber examples`'}"
        )
    return read_text(Path(source), _LARGEST_PLAN_BYTES)


def _split_sweep(document: dict[str, Any]) -> tuple[Flat, Flat]:
    sweeps = [document.pop(name) for name in list(document) if name.lower() == "sweep"]
    if len(sweeps) > 1 or not all(isinstance(sweep, dict) for sweep in sweeps):
        raise InputError("sweep: must be one table, written [sweep]")
    return flatten(document), flatten(sweeps[0], "sweep.") if sweeps else {}


def _parse(text: str) -> tuple[Flat, Flat]:
    # Text pasted from a page or a document brings spaces that TOML does not take for spaces.
    text = re.sub("[\u00a0\u202f]", " ", text)
    try:
        values, sweep = _split_sweep(parse_toml(text))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f'is not valid TOML: {error}. Text and quantities go in quotes, as in "20 km"') from None
    if len(sweep) > 2:
        sweep = {key: sweep[key] for key in _written_order(text, sweep)}
    return values, sweep


def _written_order(text: str, sweep: Flat) -> list[str]:
    """The swept keys, in the order in which they were written.

    TOML gathers dotted keys by table, which loses their order. Parsing ever more of the text finds it.
    """
    order: dict[str, None] = {}
    lines = text.split("\n")
    names = {key.rpartition(".")[2] for key in sweep}
    tries = 0
    for index, line in enumerate(lines):
        key, equals, _ = line.partition("#")[0].partition("=")
        if equals and key.rpartition(".")[2].strip(" \t\"'").lower() in names and (tries := tries + 1) <= _MAX_TRIES:
            try:
                order |= dict.fromkeys(_split_sweep(tomllib.loads("\n".join(lines[:index])))[1])
            except tomllib.TOMLDecodeError:
                continue
    return [*(order | dict.fromkeys(sweep))]


def _override(values: Flat, sweep: Flat, override: str) -> tuple[Flat, Flat]:
    name, equals, written = (part.strip() for part in override.partition("="))
    if not equals:
        raise InputError(f'--set {override}: must be KEY=VALUE, as in --set link.distance="20 km"')
    try:
        # Bits such as 1100 would otherwise be read as a number.
        is_bits = name.lower().endswith(("payload_bits", "preamble_bits")) and written.isdigit()
        value = written if is_bits else parse_toml(f"value = {written}")["value"]
    except tomllib.TOMLDecodeError:
        value = written
    if name.lower().startswith("sweep."):
        return values, sweep | flatten({name[len("sweep.") :]: value}, "--set sweep.")
    given = flatten({name: value}, "--set ")
    dropped = {*given, *(RIVALS.get(key) for key in given)}
    return (
        {key: value for key, value in values.items() if key not in dropped} | given,
        {key: entry for key, entry in sweep.items() if key not in dropped},
    )


def input_digests(values: Flat, sweep: Flat, folder: Path) -> dict[str, str]:
    """The SHA-256 of each table that the plan names. A run is never resumed over tables that have since changed."""
    digests = {}
    for key, member in _TABLE_KEYS.items():
        for name in sweep.get(key, [values[key]] if key in values else []):
            path = input_file(folder, name.strip(), key)
            digests[name] = hashlib.sha256(
                read_bytes(path / member if path.is_dir() else path, LARGEST_FILE_BYTES)
            ).hexdigest()
    return digests


def _as_written(value: object) -> object:
    return " ".join(value) if isinstance(value, list) and all(isinstance(word, str) for word in value) else value


def each_combination(
    values: Flat, sweep: Flat, folder: Path, most: int, build: Callable[[Draft, dict[str, Any], str], Built]
) -> list[Built]:
    """Build something for each combination of the sweep.

    `build` takes the plan under one combination of the sweep, the swept settings, and their label.
    """
    if fixed := {"name", "format"} & set(sweep):
        raise InputError(f"sweep.{min(fixed)}: describes the whole plan, so it cannot be swept")
    # A swept key's own value is never used, but a mistake in it should not pass unseen.
    choices = {key: sweep_values(key, entry) for key, entry in sweep.items()}
    if shadowed := set(values) & set(sweep):
        validate(values | {key: options[0] for key, options in choices.items() if key not in shadowed})
    if (count := math.prod(map(len, choices.values()))) > most:
        raise InputError(f"sweep: has {count:,} points, over the limit of {most:,}")
    points = []
    for combination in product(*choices.values()):
        swept = dict(zip(choices, combination, strict=True))
        draft = Draft(over_preset(values | swept), folder)
        config = draft.config
        label = ", ".join(f"{key.rpartition('.')[2]} {_as_written(value)}" for key, value in swept.items())
        label = " ".join(printable(label).split())[:200]
        try:
            points.append(build(draft, {key: config.value(key) for key in swept}, label))
        except InputError as error:
            raise InputError(f"{error} (at {label})" if label else str(error)) from None
    return points
