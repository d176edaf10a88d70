"""A short measurement that exercises, and so compiles, every kernel."""

from ..errors import FaultError
from .loading import load_plan
from .measuring.simulation import simulate

_COMMON = ("link.ebn0=4 dB", "stop.bits=300000", "channel.clock_offset=20 ppm")
_CASES = (
    ("modem.modulation=qpsk", "channel.fading=rayleigh", "channel.speed=200 mph"),
    ("modem.modulation=qpsk", "frame.pilot_spacing=0"),
    ("modem.modulation=dqpsk",),
)


def self_test() -> str:
    for case in _CASES:
        point = load_plan("waterfall", _COMMON + case).points[0]
        for finished in simulate({0: point}, (), 1, lambda _: None):
            if finished.result.verdict == "fail":
                raise FaultError(f"{', '.join(case)}: {finished.result.reason}")
    return f"{len(_CASES)} simulated links agree with theory"
