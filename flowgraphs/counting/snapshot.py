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
    """Such a spectrum for each slice of `spectrogram_s` seconds, if the signal hops or was not found."""
    spectrogram_s: float = 0.0
    of_recording: bool = False
    """Whether the spectra are about a recording's own centre, and not the carrier."""

    @property
    def centre(self) -> str:
        return "the recording's centre" if self.of_recording else "the carrier"
