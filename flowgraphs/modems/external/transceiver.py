"""Handing bursts to the user's transmitter and receiver, and checking what comes back."""

import math
import shlex
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ....arrays import Bits, Complexes
from ....errors import FaultError, InputError
from ....models.modems.external.modem import External
from ....models.modems.modem import Burst
from ....models.propagation.fading import Fading
from ...counting.alignment import PhaseAmbiguities
from ...counting.reception import Reception
from ...dsp.resampling import resampled
from ...streams import Items
from ..bit_stream import ONLY_IN_RUNS, StreamReceiver, StreamTransceiver
from ..commands import failure, run_command
from ..functions import function_named, run_function
from ..receiver import Captures, WindowedReceiver
from ..transceiver import FrameDemodulator, Heard, Transceiver, register_transceiver, transceiver_for

_SILENT_BELOW = 0.01
"""Of the mean power. Samples so faint, before and after the burst, are no part of its power."""
_SHORTEST_PAUSE_BITS = 64
"""On-off keying is silent for less than this, with any test pattern."""
_MAX_BITS_FACTOR = 4
"""A receiver may give this many times the bits that its input had time for."""
_MAX_RATE_ERROR = 32
"""A burst this many times as long or as short as its bit rate says is some other mistake, and is not corrected for."""


def _duty(burst: Complexes, bits: Bits) -> float:
    """The share of a burst that is not pauses."""
    power = np.abs(burst) ** 2
    silences = np.diff(np.flatnonzero(power > _SILENT_BELOW * power.mean())) - 1
    return 1 - float(silences[silences >= _SHORTEST_PAUSE_BITS * len(burst) / len(bits)].sum()) / len(burst)


class _Frames:
    def __init__(self) -> None:
        self.bits = [np.zeros(0, np.uint8)]

    def received(self, reception: Reception) -> None:
        self.bits.append(reception.bits.ravel())

    def heard_silence(self, energy: float, symbols: int) -> None:
        pass

    def capture_ended(self) -> None:
        pass


class ExternalTransceiver(Transceiver[External]):
    def transmitter(self, burst: Burst, seeds: Sequence[int]) -> list[Any]:
        raise InputError(ONLY_IN_RUNS)

    def demodulator(self, sample_rate_hz: float, design: Fading) -> FrameDemodulator:
        raise InputError(ONLY_IN_RUNS)

    @property
    def relabellings(self) -> Bits:
        return transceiver_for(self.modem.own).relabellings if self.modem.own else super().relabellings

    def send_bits(self, bits: Bits, folder: Path) -> Complexes:
        modem, most = self.modem, self.modem.max_samples(len(bits))
        if "external.transmitter" not in modem.ends:
            own = self._own("transmitter")
            samples, step = own.send_bits(bits, folder), own.modem.sample_rate_hz / modem.rate_hz
            flat_share = own.modem.bandwidth_hz / min(own.modem.sample_rate_hz, modem.rate_hz)
            return samples if math.isclose(step, 1) else resampled(samples, 0, step, most, flat_share)
        samples, burst = self._transmitted(bits, most, folder)
        # Each burst is given the energy that its bits are due, though its length may vary with them.
        length = self._usual_samples(bits) if modem.bit_rate_is_net else len(burst) * _duty(burst, bits)
        return (samples / math.sqrt(np.sum(np.abs(burst) ** 2) / length)).astype(np.complex64)

    def rate_and_duty(self, bits: Bits, folder: Path) -> tuple[float, float]:
        most = self.modem.max_samples(_MAX_RATE_ERROR * len(bits))
        _, burst = self._transmitted(bits, most, folder, fewest=self._usual_samples(bits) / _MAX_RATE_ERROR)
        return len(bits) / len(burst) * self.modem.rate_hz, _duty(burst, bits)

    def _usual_samples(self, bits: Bits) -> float:
        return len(bits) / self.modem.payload.size * self.modem.frame_duration_s * self.modem.rate_hz

    def _transmitted(self, bits: Bits, most: int, folder: Path, fewest: float = 0) -> tuple[Complexes, Complexes]:
        """All that the user's transmitter makes of the bits, and the part of it between the silences at its ends."""
        samples, fault = self._run("external.transmitter", bits, np.dtype("<c8"), most, folder)
        expected = (
            f"samples for {len(bits):,} bits, which should take about {self._usual_samples(bits):,.0f}; "
            "it must write cf32, at the rates that external.sample_rate and modem.bit_rate give"
        )
        if len(samples) > most:
            raise fault(f"wrote over {most:,} {expected}")
        samples = samples.astype(complex)
        power = np.abs(samples) ** 2
        if not np.isfinite(power).all():
            raise fault(f"wrote NaN or infinity, first at sample {np.argmin(np.isfinite(power)):,}")
        if not power.any():
            raise fault("wrote only zeros" if len(power) else "wrote no samples")
        loud = np.flatnonzero(power > _SILENT_BELOW * power.mean())
        if len(burst := samples[loud[0] : loud[-1] + 1]) < fewest:
            raise fault(f"wrote only {len(burst):,} {expected}")
        return samples, burst

    def receive_bits(self, samples: Complexes, design: Fading, folder: Path) -> Heard:
        modem = self.modem
        if "external.receiver" not in modem.ends:
            return self._receive_with_own(samples, design)
        most = _MAX_BITS_FACTOR * math.ceil(len(samples) / modem.rate_hz / modem.frame_duration_s) * modem.payload.size
        bits, fault = self._run("external.receiver", samples, np.dtype(np.uint8), most, folder)
        if len(bits) > most:
            raise fault(f"wrote over {most:,} bytes for {len(samples):,} samples; it must write one byte for each bit")
        if (stray := bits[(bits != 0) & (bits != 1)]).size:
            raise fault(f"wrote {stray[0]}, where each bit must be one byte of 0 or 1: not text, packed or soft")
        return Heard(PhaseAmbiguities(self.relabellings).of_bits(bits.real.astype(np.uint8)))

    def _own(self, end: str) -> Transceiver[Any]:
        if self.modem.own is None:
            raise InputError(f"external.{end}: is missing; give it, or name a modem.modulation to use railber's own")
        return transceiver_for(self.modem.own)

    def _receive_with_own(self, samples: Complexes, design: Fading) -> Heard:
        own, rate_hz = self._own("receiver"), self.modem.rate_hz
        if isinstance(own, StreamTransceiver):
            return StreamReceiver(own, rate_hz, design).whole(samples)
        frames, captures = (
            _Frames(),
            Captures(rate_hz, len(samples), own.modem.trial_frames + 1, design.longest_delay_s),
        )
        WindowedReceiver(own, captures, own.demodulator(rate_hz, design), frames).process(samples)
        return Heard(np.concatenate(frames.bits)[None])

    def _run(
        self, key: str, given: Items, gives: "np.dtype[Any]", most: int, folder: Path
    ) -> tuple[Items, Callable[[str], FaultError]]:
        """What an end makes of `given`, and a way to blame it."""
        words = self.modem.ends[key]
        name = f"{key} ({shlex.join(words)[:100]})"
        if function := function_named(words):
            items = run_function(name, function, given.copy(), gives, most)
            if items.dtype.kind not in "biufc" or not items.ndim:
                raise failure(name, "must return an array of numbers", b"")
            return items.ravel(), partial(failure, name, stderr=b"")
        max_bytes, timeout_s = (most + 1) * gives.itemsize, self.modem.keys.timeout_s
        output, stderr = run_command(name, words, folder, given.tobytes(), max_bytes, timeout_s)
        if len(output) % gives.itemsize and len(output) <= max_bytes:
            raise failure(name, f"wrote {len(output):,} bytes, which is no whole number of cf32 samples", stderr)
        return np.frombuffer(output, gives, len(output) // gives.itemsize), partial(failure, name, stderr=stderr)


register_transceiver(External, ExternalTransceiver)
