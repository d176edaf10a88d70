"""The Code seam. A code's decoder is registered in `flowgraphs/codes`."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

from ...arrays import Bits, Reals
from ..propagation.fading import Fading
from ..registries import load_members
from ..signal.modulation import Modulation
from ..theory.detectors import Detector


@dataclass(frozen=True)
class Code(ABC):
    """An error-correcting code over one frame's payload, with its interleaver."""

    @abstractmethod
    def coded_size(self, data_bits: int) -> int: ...

    @abstractmethod
    def encode(self, rows: Bits) -> Bits:
        """Rows of bits as they go on the air, from rows of payload."""

    def bound(self, fading: Fading, symbol_rate_hz: float, modulation: Modulation, antennas: int) -> Detector | None:
        """An upper bound on the decoded BER with coherent detection, if one is known."""
        return None

    def in_awgn(self) -> Callable[[Reals], Reals] | None:
        """The decoded BER against a coded bit's Es/N0, for long frames of BPSK in AWGN, if it is known."""
        return None


_CODES: dict[str, Code] = {}


def register_code(name: str, code: Code) -> None:
    """Add a code. `name` becomes a value of modem.fec."""
    _CODES[name] = code


def codes() -> dict[str, Code]:
    """Every registered code, by name."""
    load_members(__package__)
    return _CODES
