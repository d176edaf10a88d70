"""Direct-sequence spreading: every symbol is multiplied by one period of a code."""

from dataclasses import dataclass, replace
from typing import Annotated, Protocol, runtime_checkable

from pydantic import BeforeValidator as Check

from ...keys.fields import OneOf, Table
from ...propagation.fading import Fading
from ..modem import Metering, Modem
from ..registry import Settings, Wrapper, register_wrapper
from ..single_carrier.modem import SingleCarrier, wrappable
from .sequences import SEQUENCES, Chips


class DsssKeys(Table):
    TABLE = "dsss"

    code: Annotated[str, Check(OneOf(["none", *SEQUENCES]))] = "none"


@runtime_checkable
class SpreadsItself(Protocol):
    """A modem that has its own way to take a spreading code."""

    def spread(self, code: Chips, settings: Settings) -> Modem: ...


@dataclass(frozen=True, kw_only=True)
class Dsss(SingleCarrier):
    def rakes(self, fading: Fading) -> bool:
        return len(fading.taps) > 1 and self.frame.pilot_spacing > 0

    def metering(self, fading: Fading) -> Metering:
        # A despreader leaves out the echoes that it has no finger on.
        return replace(super().metering(fading), sampled_share=1.0, misses_echoes=len(fading.taps) > 1)


def _spread(modem: Modem, settings: Settings) -> Modem:
    code = SEQUENCES[settings[DsssKeys].code]()
    if isinstance(modem, SpreadsItself):
        return modem.spread(code, settings)
    spread = Dsss(**vars(wrappable(modem, "dsss.code", settings)))
    return replace(spread, code=code, samples_per_symbol=modem.samples_per_symbol * len(code), equaliser=False)


register_wrapper(Wrapper(DsssKeys, lambda settings: settings[DsssKeys].code != "none", _spread))
