"""Someone else's modem, of which railber knows the rates and perhaps the theory."""

import math
import shlex
from dataclasses import dataclass, replace
from typing import Annotated

from pydantic import BeforeValidator as Check
from pydantic import Field

from ....errors import InputError
from ...keys import units
from ...keys.fields import Ranged, Table, Whole, refuse_any
from ...propagation.fading import Fading
from ...signal.modulation import Modulation
from ...signal.prbs import Prbs
from ...theory.interference import ReceiveFilter
from ...theory.link_theory import Theory
from ..modem import Burst, Conditions, Metering, Modem
from ..registry import DEFAULT_SAMPLES_PER_SYMBOL, Build, ModemKeys, Settings, register_enclosure

BUILT_IN = "built-in"
_FLAT_SHARE = 0.8
"""Of its sample rate, what a signal of unknown width is taken to occupy."""
_MAX_OVERHEAD, _MAX_PADDING_SYMBOLS = 1.5, 2048
"""A burst may be this much longer than its bit rate says, for flushing, silence and what varies with the data."""


def _command(value: object) -> str:
    """A command as one text, quoted as a shell would need it."""
    example = 'such as ["python3", "my_rx.py"]'
    try:
        words = shlex.split(value) if isinstance(value, str) else value
    except ValueError as error:
        raise InputError(f"{str(error).lower()}; give a list of words, {example}") from None
    if not isinstance(words, list) or not words or not all(type(word) in {str, int, float} for word in words):
        raise InputError(f"must be a program and its arguments, {example}")
    if not str(words[0]) or any("\0" in str(word) for word in words):
        raise InputError("has an empty name or a null character")
    if isinstance(value, str) and (operator := {"|", "<", ">", "&&"} & set(words)):
        raise InputError(f"runs without a shell, so {min(operator)} does nothing; put the line in a script")
    return shlex.join(map(str, words))


class ExternalKeys(Table):
    """The keys of [external].

    Commands do not shape a trial's seed, so that two receivers meet the same channel.
    """

    TABLE = "external"

    transmitter: Annotated[str, Check(_command)] = Field(BUILT_IN, exclude=True)
    receiver: Annotated[str, Check(_command)] = Field(BUILT_IN, exclude=True)
    sample_rate_hz: Annotated[float, Check(Ranged(units.SAMPLE_RATE, 1, 1e11))] | None = Field(
        None, alias="sample_rate"
    )
    bandwidth_hz: Annotated[float, Check(Ranged(units.FREQUENCY, 1, 1e11))] | None = Field(None, alias="bandwidth")
    settle_bits: Annotated[int, Check(Whole(0, 1 << 20))] = 200
    timeout_s: Annotated[float, Check(Ranged(units.DURATION, 0.1, 1e5))] = Field(30.0, alias="timeout", exclude=True)


@dataclass(frozen=True)
class External(Modem):
    keys: ExternalKeys
    own: Modem | None
    """railber's modem of the name that the plan gives. It has the theory, and stands in for an end that is left out."""
    rate_hz: float

    continuous = True
    suits_long_trials = False  # They would dilute what its receiver loses once a burst.

    @property
    def ends(self) -> dict[str, tuple[str, ...]]:
        commands = {"external.transmitter": self.keys.transmitter, "external.receiver": self.keys.receiver}
        return {key: tuple(shlex.split(command)) for key, command in commands.items() if command != BUILT_IN}

    @property
    def settle_bits(self) -> int:
        return self.keys.settle_bits

    @property
    def sample_rate_hz(self) -> float:
        return self.rate_hz

    @property
    def frame_symbol_rate_hz(self) -> float:
        """A rate that is near the symbol rate, but a whole number of samples long."""
        return self.rate_hz / self.samples_per_symbol

    @property
    def data_bits_per_symbol(self) -> float:
        return self.own.data_bits_per_symbol if self.own else 1.0

    @property
    def bandwidth_hz(self) -> float:
        return self.keys.bandwidth_hz or (self.own.bandwidth_hz if self.own else _FLAT_SHARE * self.rate_hz)

    @property
    def frame_symbols(self) -> float:
        if self.own and len(self.ends) < 2:
            return self.own.frame_duration_s * self.frame_symbol_rate_hz
        return self.payload.size / self.data_bits_per_symbol * self.frame_symbol_rate_hz / self.symbol_rate_hz

    @property
    def receive_filter(self) -> ReceiveFilter:
        return self.own.receive_filter if self.own else super().receive_filter

    @property
    def modulation_as_interferer(self) -> Modulation:
        return self.own.modulation_as_interferer if self.own else super().modulation_as_interferer

    def first_symbol_sample(self, burst: Burst) -> float:
        """The sample of the first symbol that is scored, as near as can be told."""
        return (burst.lead + self.settle_bits / self.payload.size * self.frame_symbols) * self.samples_per_symbol

    @property
    def bit_rate_is_net(self) -> bool:
        """Whether the bit rate is net of overhead. With one of railber's ends it is gross, as railber's own is."""
        return self.own is None or len(self.ends) == 2

    def at_bit_rate(self, bit_rate_bps: float) -> Modem:
        symbol_rate_hz = bit_rate_bps / self.data_bits_per_symbol
        step = max(round(self.rate_hz / symbol_rate_hz), 1)
        return replace(self, symbol_rate_hz=symbol_rate_hz, samples_per_symbol=step)

    def slips_in(self, fading: Fading) -> bool:
        return self.own is not None and self.keys.receiver == BUILT_IN and self.own.slips_in(fading)

    def metering(self, fading: Fading) -> Metering:
        usual = super().metering(fading)
        return replace(usual, ceiling_db=self.own.metering(fading).ceiling_db) if self.own else usual

    def bits_sent(self, frames: int) -> int:
        return super().bits_sent(frames) if len(self.ends) < 2 else frames * self.payload.size + 2 * self.settle_bits

    def max_samples(self, bits: int) -> int:
        if self.own and self.keys.transmitter == BUILT_IN:
            return math.ceil(self.own.max_samples(bits) * self.rate_hz / self.own.sample_rate_hz)
        symbols = _MAX_OVERHEAD * bits / self.payload.size * self.frame_symbols + _MAX_PADDING_SYMBOLS
        return math.ceil(symbols) * self.samples_per_symbol

    def theory(self, conditions: Conditions) -> Theory | None:
        return self.own.theory(conditions) if self.own else None

    def limits(self, conditions: Conditions, sinr_db: float) -> list[str]:
        if self.own is None or len(self.ends) == 2:
            return []
        framed = (
            "railber's end works in frames, with preambles and pilots; for the pattern alone, "
            'set frame.layout = "continuous"'
        )
        own = self.own.limits(conditions, sinr_db) if self.keys.receiver == BUILT_IN else []
        return own + [framed] * (len(self.ends) == 1 and not self.own.continuous)


def _enclose(build_own: Build | None, settings: Settings) -> Modem:
    # A plan's table is of a class made at run time, which could not be sent to a worker.
    keys, modem = ExternalKeys.model_construct(**vars(settings[ExternalKeys])), settings[ModemKeys]
    # Someone else's receiver is held to the textbook, and not to what railber's own is expected to lose.
    textbook = settings.changed(ModemKeys, receiver="ideal")
    own = build_own(settings if keys.receiver == BUILT_IN else textbook) if build_own else None
    payload = own.payload if own else settings.payload
    symbol_rate_hz = own.symbol_rate_hz if own else modem.bit_rate_bps
    commands = {keys.transmitter, keys.receiver} - {BUILT_IN}
    refuse_any(
        {"external.sample_rate": commands and not (own or keys.sample_rate_hz or modem.samples_per_symbol)},
        'is missing; give the rate of your modem\'s samples, such as "76.8 kHz"',
    )
    refuse_any({"external": not isinstance(payload.pattern, Prbs)}, "scores a PRBS; drop the payload from [frame]")
    refuse_any({"modem.antennas": own and own.receive_antennas > 1}, "an external modem has one stream of samples")
    usual_hz = own.sample_rate_hz if own else symbol_rate_hz * (modem.samples_per_symbol or DEFAULT_SAMPLES_PER_SYMBOL)
    rate_hz = keys.sample_rate_hz or usual_hz
    external = External(payload, symbol_rate_hz, max(round(rate_hz / symbol_rate_hz), 1), keys, own, rate_hz)
    if external.bandwidth_hz > rate_hz * (1 + 1e-9) and (len(external.ends) < 2 or keys.bandwidth_hz):
        raise InputError(f"external.sample_rate: is too low for a signal {external.bandwidth_hz:g} Hz wide")
    return external


register_enclosure(ExternalKeys, _enclose)
