"""All that the tracking receiver is told: the waveform, and the worst channel that it is built for."""

from dataclasses import dataclass
from functools import cached_property

from ...models.modems.linear import LinearModem
from ...models.propagation.fading import Fading
from ...models.signal.frame import Frame
from ...models.signal.pulse import half_span
from ...models.theory.ber import delay_spread_ceiling_db
from ..dsp.pulse_filter import PulseFilter

RESOLVED_DELAY = 0.5
"""In symbols, or chips. A later echo is all but missed by reading at the first path's time."""
_WORTH_EQUALISING = 0.05
"""The echoes' share of all that disturbs the signal. Less costs under 0.2 dB."""


@dataclass(frozen=True)
class Setup:
    """The design of a tracking receiver.

    Times are in the frame's symbols, and frequencies in cycles per symbol.
    """

    frame: Frame
    rolloff: float
    step: float
    """Samples per symbol."""
    code: tuple[int, ...] = (1,)
    doppler: float = 0.0
    max_delay: float = 0.0
    delay_spread: float = 0.0
    rake: bool = False
    isi: float = 0.0
    """Intersymbol interference over signal power, if there is an equaliser to remove it."""
    spread_symbols: int | None = None
    """How many symbols of a frame carry the code, if not all do."""

    @classmethod
    def of(cls, modem: LinearModem, sample_rate_hz: float, fading: Fading) -> "Setup":
        rate_hz = modem.frame_symbol_rate_hz
        ceiling_db = delay_spread_ceiling_db(fading, rate_hz, modem.rolloff)
        return cls(
            modem.frame,
            modem.rolloff,
            sample_rate_hz / rate_hz,
            modem.code,
            fading.doppler_hz / rate_hz,
            fading.longest_delay_s * rate_hz,
            fading.delay_spread_s * rate_hz,
            modem.rakes(fading),
            10 ** (-ceiling_db / 10) if modem.equalises(fading) else 0.0,
        )

    @property
    def chip(self) -> float:
        return 1 / len(self.code)

    @property
    def has_resolved_paths(self) -> bool:
        """Whether one clock, with no rake, reads only some of the paths."""
        return self.max_delay > RESOLVED_DELAY * self.chip and not self.rake

    @cached_property
    def matched(self) -> PulseFilter:
        """The matched filter, with despreading."""
        return PulseFilter(self.rolloff, self.step * self.chip, half_span(self.rolloff), self.code)

    def should_equalise(self, signal_over_disturbance: float) -> bool:
        return self.isi * signal_over_disturbance > _WORTH_EQUALISING
