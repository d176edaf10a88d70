"""A constellation and a spectrum, for the report to show."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Snapshot:
    in_phase: list[float]
    quadrature: list[float]
    """Payload symbols divided by the receiver's gain."""
    sample_rate_hz: float
    spectrum_db: list[float]
    """At the receiver's input, from minus half the sample rate up, relative to the peak."""
    spectrogram_db: list[list[int]] = field(default_factory=list)
    """For a hopping signal: such a spectrum for each slice of the first `spectrogram_s` seconds."""
    spectrogram_s: float = 0.0
