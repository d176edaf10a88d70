"""Direct-sequence spreading: every symbol is multiplied by one period of a code.

A `LinearModem` despreads in its own matched filter, which lets it use a rake. Any other modem's signal is multiplied by
MSK chips. Their envelope is constant, so despreading gives back exactly what that modem sent.
"""

import math
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator as Check

from ....arrays import Complexes, Reals
from ...keys.fields import OneOf, Table
from ...signal.sequences import SEQUENCES
from ...theory.interference import ReceiveFilter
from ..linear import LinearModem
from ..modem import Modem, Wrapped
from ..registry import Build, Settings, Wrapper, register_wrapper, wrappable

_MSK_BANDWIDTH = 1.5
"""In chip rates: the main lobe, which holds 99.5% of the power."""


class DsssKeys(Table):
    TABLE = "dsss"

    code: Annotated[str, Check(OneOf(["none", *SEQUENCES]))] = "none"


@dataclass(frozen=True)
class SpreadModem(Wrapped):
    has_ideal_receiver = suits_long_trials = False

    @property
    def bandwidth_hz(self) -> float:
        return _MSK_BANDWIDTH * len(self.code) * self.frame_symbol_rate_hz + self.inner.bandwidth_hz

    @property
    def receive_filter(self) -> ReceiveFilter:
        return ReceiveFilter(self.symbol_rate_hz, len(self.code) * self.symbol_rate_hz, _MSK_BANDWIDTH - 1, self.code)

    def chips_at(self, symbols: Reals) -> Complexes:
        """The spreading waveform at these times, in symbols. It repeats every symbol."""
        phases = np.pi / 2 * np.cumsum([0, *np.multiply(self.code, np.roll(self.code, 1))])
        phases -= np.linspace(0, math.remainder(phases[-1], 2 * np.pi), len(phases))
        return np.exp(1j * np.interp(symbols % 1, np.linspace(0, 1, len(phases)), phases)).astype(np.complex64)


def _wrap(build: Build, settings: Settings) -> Modem:
    modem, code = wrappable(build(settings), "dsss.code", settings), SEQUENCES[settings[DsssKeys].code]()
    if isinstance(modem, LinearModem):
        return modem.spread(code)
    return SpreadModem.around(replace(modem, samples_per_symbol=modem.samples_per_symbol * len(code)), code=code)


register_wrapper(Wrapper(DsssKeys, lambda settings: settings[DsssKeys].code != "none", _wrap, "dsss"))
