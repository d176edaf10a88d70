"""A plan's keys on their way to a checked `Config`, while a table's rows may still add to them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from pydantic import ValidationError

from ...errors import InputError
from ...models.keys.fields import OneOf
from ...models.propagation.fading import spread_from_frequency_db, spread_from_terrain_db
from ...models.scenarios import SCENARIOS
from .keys import Flat, flatten, nest
from .schema import Config, schema

RIVALS = {
    "link.noise_figure": "link.noise_temperature",
    "link.noise_temperature": "link.noise_figure",
    "frame.payload_bits": "frame.payload_size",
    "channel.shadowing": "channel.shadowing_from",
    "channel.shadowing_from": "channel.shadowing",
    "stop.bits": "stop.precision",
    "stop.precision": "stop.bits",
}
"""Setting the first key drops the second, if that came from a preset or is being overridden."""


@dataclass(frozen=True)
class Draft:
    values: Flat
    folder: Path
    """What paths in the plan are relative to."""
    source: str = ""
    sweep: Flat = field(default_factory=dict)
    stand_ins: Flat = field(default_factory=dict)
    """Values for required keys that the job in hand does not use."""

    @cached_property
    def config(self) -> Config:
        return validate(self.stand_ins | self.values)

    def under(self, keys: Flat) -> "Draft":
        """The same plan with these keys laid over it."""
        dropped = {RIVALS.get(key) for key in keys}
        kept = {key: value for key, value in self.values.items() if key not in dropped}
        return replace(self, values=kept | keys)


def over_preset(values: Flat, swept: Sequence[str] = ()) -> Flat:
    if "scenario" not in values:
        return values
    try:
        preset = flatten(SCENARIOS[OneOf(SCENARIOS)(values["scenario"])])
    except InputError as error:
        raise InputError(f"scenario: {error}") from None
    dropped = {*swept, *(RIVALS.get(key) for key in [*values, *swept])}
    return {key: value for key, value in preset.items() if key not in dropped} | values


def validate(values: Flat) -> Config:
    try:
        config = schema().config.model_validate({table: {} for table in schema().tables} | nest(over_preset(values)))
    except ValidationError as error:
        problem = error.errors()[0]
        cause = "is missing" if problem["type"] == "missing" else problem.get("ctx", {}).get("error", problem["msg"])
        raise InputError(f"{'.'.join(map(str, problem['loc'][:2]))}: {cause}") from None
    return _with_estimated_shadowing(config) if config.channel.shadowing_from else config


def _with_estimated_shadowing(config: Config) -> Config:
    channel, frequency_hz, roughness_m = config.channel, config.link.frequency_hz, config.terrain.roughness_m
    if config.was_given("channel.shadowing"):
        raise InputError("channel.shadowing_from: cannot stand with channel.shadowing; keep one of them")
    if channel.shadowing_from == "frequency":
        spread_db = spread_from_frequency_db(frequency_hz)
    elif roughness_m is None:
        raise InputError("terrain.roughness: is missing; channel.shadowing_from needs it")
    else:
        spread_db = spread_from_terrain_db(frequency_hz, roughness_m)
    if not 0 < spread_db <= 20:
        raise InputError(f"channel.shadowing_from: gives {spread_db:.1f} dB, outside 0 to 20; set channel.shadowing")
    return config.model_copy(update={"channel": channel.model_copy(update={"shadowing_db": spread_db})})
