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
from ...counting.reception import Reception
from ...counting.views import Views
from ...dsp.resampling import resampled
from ...streams import Items
from ..bit_stream import ONLY_IN_RUNS, StreamReceiver, StreamTransceiver
from ..commands import failure, run_command
from ..functions import function_named, run_function
from ..receiver import Captures, WindowedReceiver
from ..transceiver import FrameDemodulator, Heard, Transceiver, register_transceiver, transceiver_for

_SILENT_BELOW = 0.01
"""Of the mean power. Samples so faint, before and after the burst, are no part of its power."""
_MOST_BITS_FACTOR = 4
"""A receiver may give this many times the bits that its input had time for."""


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
        modem, most = self.modem, self.modem.most_samples(len(bits))
        if "external.transmitter" not in modem.ends:
            own = self._own("transmitter")
            samples, step = own.send_bits(bits, folder), own.modem.sample_rate_hz / modem.rate_hz
            flat_share = own.modem.bandwidth_hz / min(own.modem.sample_rate_hz, modem.rate_hz)
            return samples if math.isclose(step, 1) else resampled(samples, 0, step, most, flat_share)
        samples, fault = self._run("external.transmitter", bits, np.dtype("<c8"), most, folder)
        if len(samples) > most:
            expected = len(bits) / modem.payload.size * modem.frame_duration_s * modem.rate_hz
            raise fault(
                f"wrote over {most:,} samples for {len(bits):,} bits, which should take about {expected:,.0f}; "
                "it must write cf32, at the rates that external.sample_rate and modem.bit_rate give"
            )
        power = np.abs(samples.astype(complex)) ** 2
        if not np.isfinite(power).all():
            raise fault(f"wrote NaN or infinity, first at sample {np.argmin(np.isfinite(power)):,}")
        if not power.any():
            raise fault("wrote only zeros" if len(power) else "wrote no samples")
        loud = np.flatnonzero(power > _SILENT_BELOW * power.mean())
        return (samples.astype(complex) / math.sqrt(power[loud[0] : loud[-1] + 1].mean())).astype(np.complex64)

    def receive_bits(self, samples: Complexes, design: Fading, folder: Path) -> Heard:
        modem = self.modem
        if "external.receiver" not in modem.ends:
            return self._receive_with_own(samples, design)
        most = _MOST_BITS_FACTOR * math.ceil(len(samples) / modem.rate_hz / modem.frame_duration_s) * modem.payload.size
        bits, fault = self._run("external.receiver", samples, np.dtype(np.uint8), most, folder)
        if len(bits) > most:
            raise fault(f"wrote over {most:,} bytes for {len(samples):,} samples; it must write one byte for each bit")
        if (stray := bits[(bits != 0) & (bits != 1)]).size:
            raise fault(f"wrote {stray[0]}, where each bit must be one byte of 0 or 1: not text, packed or soft")
        return Heard(Views(self.relabellings).of_bits(bits.real.astype(np.uint8)))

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
        most_bytes, timeout_s = (most + 1) * gives.itemsize, self.modem.keys.timeout_s
        output, stderr = run_command(name, words, folder, given.tobytes(), most_bytes, timeout_s)
        if len(output) % gives.itemsize and len(output) <= most_bytes:
            raise failure(name, f"wrote {len(output):,} bytes, which is no whole number of cf32 samples", stderr)
        return np.frombuffer(output, gives, len(output) // gives.itemsize), partial(failure, name, stderr=stderr)


register_transceiver(External, ExternalTransceiver)
