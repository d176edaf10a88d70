"""Writing a plan with a fitted model in place of its own."""

import json
import os
from pathlib import Path
from typing import Any

from ....errors import InputError
from ...examples import input_file
from ...plan.draft import Draft
from ...plan.keys import Flat, nest
from ...plan.link import build_terrain
from ...results.storage import write_whole

_OTHER_MODELS_KEYS = ("terrain.", "link.attenuation_rate", "link.coupling_loss", "link.portal", "link.ebn0")
_FILE_KEYS = ("route.track", "route.sites", "radio.calibration")


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_toml(key)} = {_toml(each)}" for key, each in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False, default=str).replace("\x7f", " ")


def key_lines(keys: Flat) -> list[str]:
    return [f"{key} = {_toml(value)}" for key, value in keys.items()]


def write_fitted_plan(draft: Draft, keys: Flat, destination: Path) -> None:
    """A different file of that name is never replaced."""
    if not destination.parent.is_dir() or destination.is_dir():
        raise InputError(f"-o {destination}: must be a file in a folder that exists")
    text = _fitted_plan(draft, keys, destination)
    if destination.exists() and destination.read_bytes() != text.encode():
        raise InputError(f"-o {destination}: already exists; choose another name, or remove it")
    write_whole(destination, text)


def _fitted_plan(draft: Draft, keys: Flat, destination: Path) -> str:
    """The whole plan, with its preset spelled out and its paths made relative to `destination`."""
    values = {key: value for key, value in draft.values.items() if not key.startswith(_OTHER_MODELS_KEYS)} | keys
    profile = build_terrain(draft.config.terrain, draft.folder).profile
    if profile and "link.distance" not in {*values, *draft.sweep}:
        values["link.distance"] = f"{profile.length_m:.10g} m"
    for key in set(_FILE_KEYS) & set(values):
        values[key] = os.path.relpath(
            input_file(draft.folder, values[key], key).resolve(), destination.resolve().parent
        )
    lines = ["# Written by `railber validate`: the path loss and shadowing are fitted to a survey.", ""]
    for name, table in nest(values).items():
        if not isinstance(table, dict | list):
            lines.insert(1, *key_lines({name: table}))
        for each in table if isinstance(table, list) else [table] if isinstance(table, dict) else []:
            lines += [f"[[{name}]]" if isinstance(table, list) else f"[{name}]", *key_lines(each), ""]
    return "\n".join([*lines, *(["[sweep]", *key_lines(draft.sweep), ""] if draft.sweep else [])])
