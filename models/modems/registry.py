"""Modems by name, with the plan keys that each brings."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Annotated, TypeVar

from pydantic import BeforeValidator as Check
from pydantic import Field

from ...errors import InputError
from ..keys import units
from ..keys.fields import Duration, OneOf, Ranged, Table, Whole, refuse_any
from ..registries import load_members
from ..signal.payload import Payload
from .keys import PayloadKeys, build_payload
from .modem import Modem

MAX_SAMPLES_PER_SYMBOL = 256
MAX_FRAME_SAMPLES = 5_000_000
DEFAULT_SAMPLES_PER_SYMBOL = 4

Keys = TypeVar("Keys", bound=Table)


class ModemKeys(Table):
    """The keys of [modem] that every modem has. One marked `exclude` does not shape the signal, nor a trial's seed."""

    TABLE = "modem"

    modulation: Annotated[str, Check(lambda name: OneOf(modulation_names())(name))] | None = None
    bit_rate_bps: Annotated[float, Check(Ranged(units.BIT_RATE, 1, 1e9))] = Field(alias="bit_rate")
    samples_per_symbol: Annotated[int, Check(Whole(2, MAX_SAMPLES_PER_SYMBOL))] | None = None
    spreading: Annotated[str, Check(lambda name: OneOf(["none", *_spreadings()])(name))] | None = None
    receiver: Annotated[str, Check(OneOf(["tracking", "ideal"]))] = Field("tracking", exclude=True)
    implementation_loss_db: Annotated[float, Check(Ranged(units.DECIBELS, 0, 60))] = Field(
        0.0, alias="implementation_loss", exclude=True
    )
    max_doppler_hz: Annotated[float, Check(Ranged(units.FREQUENCY, 0, 1e9))] | None = Field(
        None, alias="max_doppler", exclude=True
    )
    max_delay_s: Duration | None = Field(None, alias="max_delay", exclude=True)


class LayoutKeys(Table):
    """The key frame.layout, for the families that can also send the pattern alone.

    `flowgraphs/modems/bit_stream.py` says how.
    """

    TABLE = "frame"

    layout: Annotated[str, Check(OneOf(["framed", "continuous"]))] = "framed"


@dataclass(frozen=True)
class Settings:
    """A point's modem tables. `settings[SomeKeys]` gives the one that holds those keys."""

    tables: tuple[Table, ...]
    carried: Payload | None = None
    """What a wrapper gives the modem to send, in place of the plan's payload."""

    @property
    def payload(self) -> Payload:
        return self.carried or build_payload(self[PayloadKeys])

    def __getitem__(self, keys: type[Keys]) -> Keys:
        return next(table for table in self.tables if isinstance(table, keys))

    def changed(self, keys: type[Table], **values: object) -> "Settings":
        tables = tuple(each.model_copy(update=values) if isinstance(each, keys) else each for each in self.tables)
        return replace(self, tables=tables)


Build = Callable[[Settings], Modem]


@dataclass(frozen=True, eq=False)
class Family:
    """Modems that one function builds. Their `names` are values of modem.modulation; None stands for no value."""

    names: Collection[str | None]
    build: Build
    keys: tuple[type[Table], ...] = ()
    layout: str | None = None
    """If set, it builds those names for this value of frame.layout alone."""


@dataclass(frozen=True, eq=False)
class Wrapper:
    """Makes one modem of any other, as coding, spreading and hopping do. `wrap` is given what builds the inner one."""

    keys: type[Table]
    is_set: Callable[[Settings], bool]
    wrap: Callable[[Build, Settings], Modem]
    spreading: str | None = None
    """The value of modem.spreading that chooses it, if it spreads the spectrum."""


Enclose = Callable[[Build | None, Settings], Modem]
"""Takes what builds the modem that the plan names, if it names one."""

_FAMILIES: list[Family] = []
_WRAPPERS: list[Wrapper] = []
_ENCLOSURES: dict[type[Table], Enclose] = {}


def register_modem(family: Family) -> None:
    """Add a family of modems."""
    _FAMILIES.append(family)


def register_wrapper(wrapper: Wrapper) -> None:
    """Add a way of making one modem of another."""
    _WRAPPERS.append(wrapper)


def register_enclosure(keys: type[Table], enclose: Enclose) -> None:
    """Add keys that, where a plan gives any, have `enclose` build its modem."""
    _ENCLOSURES[keys] = enclose


def families() -> list[Family]:
    """Every registered family of modems, PSK and QAM first."""
    load_members(__package__, "modem")
    return sorted(_FAMILIES, key=lambda family: None not in family.names)


def wrappers() -> list[Wrapper]:
    """Every registered wrapper, the innermost first."""
    load_members(__package__, "modem")
    return sorted(_WRAPPERS, key=lambda each: (not each.spreading, each.spreading))


def _spreadings() -> dict[str, Wrapper]:
    return {each.spreading: each for each in wrappers() if each.spreading}


def wrappable(modem: Modem, key: str, settings: Settings) -> Modem:
    """The modem, if the wrapper that `key` sets can take it."""
    refuse_any({key: modem.continuous}, 'needs frame.layout = "framed"')
    refuse_any({key: modem.is_standard}, f"is no part of {settings[ModemKeys].modulation}")
    return modem


def modulation_names() -> list[str]:
    """The values of modem.modulation."""
    return [*{name: None for family in families() for name in family.names if name}]


def registered_keys() -> tuple[type[Table], ...]:
    """Every table of keys that a modem or a wrapper brings."""
    own = [keys for family in families() for keys in family.keys] + [each.keys for each in wrappers()]
    return tuple(dict.fromkeys([ModemKeys, PayloadKeys, LayoutKeys, *own, *_ENCLOSURES]))


def _family(settings: Settings) -> Family:
    name, layout = settings[ModemKeys].modulation, settings[LayoutKeys].layout
    for family in families():
        can = family.layout == layout if family.layout else layout == "framed" or LayoutKeys in family.keys
        if can and name in family.names:
            return family
    raise InputError(f"frame.layout: {name} is sent only in frames")


def foreign_keys(settings: Settings) -> list[str]:
    """Keys that are set, and belong only to other modems than the one named."""
    others = {keys: None for family in families() for keys in family.keys if keys not in _family(settings).keys}
    return [
        f"{keys.TABLE}.{field.alias or name}"
        for keys in others
        for name, field in keys.model_fields.items()
        if getattr(settings[keys], name) != field.default
    ]


def build_modem(settings: Settings) -> Modem:
    """The modem that a point's settings describe, with its wrappers."""
    for keys, enclose in _ENCLOSURES.items():
        if settings[keys].model_fields_set:
            is_named = {"modulation", "constellation"} & settings[ModemKeys].model_fields_set
            return enclose(_named_modem if is_named else None, settings)
    return _named_modem(settings)


@lru_cache(maxsize=64)
def _named_modem(settings: Settings) -> Modem:
    chosen = settings[ModemKeys].spreading
    # It picks between the wrappers' tables, so that one sweep can compare them.
    if chosen and chosen != "none" and not _spreadings()[chosen].is_set(settings):
        raise InputError(f"modem.spreading: is {chosen}, but the plan has no [{chosen}]")
    build = _family(settings).build
    for wrapper in wrappers():
        if wrapper.is_set(settings) and (not wrapper.spreading or chosen in {None, wrapper.spreading}):
            build = partial(wrapper.wrap, build)
    modem = build(settings)
    if (samples := modem.air_symbols(1) * modem.samples_per_symbol * modem.receive_antennas) > MAX_FRAME_SAMPLES:
        raise InputError(
            f"frame.payload_size: a frame takes {samples:,} samples, over the limit of {MAX_FRAME_SAMPLES:,}; "
            "lower it, modem.samples_per_symbol, or any spreading or dwell"
        )
    return modem
