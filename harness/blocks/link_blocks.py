"""The four blocks of the palette. Each takes a plan of one point, and overrides."""

import math
import sys
from functools import partial

from gnuradio import gr

from ...errors import FaultError, InputError
from ...flowgraphs.blocks.live_emulator import LiveEmulator
from ...flowgraphs.blocks.stages import Chain, after_stop
from ...flowgraphs.blocks.stream_counter import StreamCounter
from ...flowgraphs.blocks.stream_receiver import StreamReceiver
from ...flowgraphs.blocks.stream_transmitter import MOST_FRAMES, FrameSource
from ...flowgraphs.channel.draw import ChannelSettings
from ...models.physics import to_db
from ..api import Location
from ..measuring.emulated_channel import emulated_channel, simulated_channel
from ..measuring.measurement import Measurement
from ..measuring.verdict import overruled
from ..plan.overrides import Overrides
from ..plan.reading import Plan
from ..prediction.predicting import predict, require_level
from ..results import wording
from ..results.records import PointResult, Predicted
from .point import frame_count, load_link


class Transmitter(FrameSource):
    """Sends `frames` frames, or with 0 never stops. `real_time` throttles it to the sample rate."""

    def __init__(self, plan: Location, overrides: Overrides = (), frames: int = 0, real_time: bool = False) -> None:
        (point,) = load_link(plan, overrides).points
        super().__init__(point.waveform, frame_count("frames", frames, MOST_FRAMES), real_time)
        self.sample_rate_hz, self.frequency_hz = point.waveform.sample_rate_hz, point.config.link.frequency_hz


class ChannelEmulator(Chain):
    """The plan's channel. A distance or speed of None is the plan's own.

    Noise is set against `input_power`. With `absolute_level` the output is in root milliwatts, as received.
    """

    def __init__(
        self,
        plan: Location,
        overrides: Overrides = (),
        distance_m: float | None = None,
        speed_m_s: float | None = None,
        input_power: float = 1.0,
        absolute_level: bool = False,
    ) -> None:
        if not 0 < input_power < math.inf:
            raise InputError(f"input_power: must be above zero, not {input_power!r}")
        loaded = load_link(plan, overrides, distance_m, speed_m_s)
        emulator = LiveEmulator(_channel(loaded, input_power, absolute_level), loaded.points[0].seeds(range(1))[0])
        super().__init__("railber emulator", gr.sizeof_gr_complex, gr.sizeof_gr_complex, emulator.inlet, emulator)
        self._emulator, self._load = emulator, partial(load_link, plan, overrides)
        self._levels = input_power, absolute_level
        self._warnings: list[str] = []
        self._move(distance_m, speed_m_s)

    def set_distance_m(self, distance_m: float | None) -> None:
        self._move(distance_m, self._speed_m_s)

    def set_speed_m_s(self, speed_m_s: float | None) -> None:
        self._move(self._distance_m, speed_m_s)

    def predicted(self) -> Predicted:
        """What theory expects at the present distance and speed."""
        return self._predicted

    def _move(self, distance_m: float | None, speed_m_s: float | None) -> None:
        plan = self._load(distance_m, speed_m_s)
        self._predicted = predict(plan).points[0].predicted
        self._emulator.set_channel(_channel(plan, *self._levels))
        self._distance_m: float | None = distance_m
        self._speed_m_s: float | None = speed_m_s
        for warning in self._predicted.warnings:
            if warning not in self._warnings:
                print(f"railber: warning: {warning}", file=sys.stderr, flush=True)
        self._warnings = self._predicted.warnings


def _channel(plan: Plan, input_power: float, absolute_level: bool) -> ChannelSettings:
    require_level(plan)
    (point,) = plan.points
    gain_db = to_db(simulated_channel(point).signal_power / input_power) if absolute_level else 0.0
    return emulated_channel(point, point.waveform.sample_rate_hz, input_power, gain_db)


class Receiver(StreamReceiver):
    """The tracking receiver, built for `speed_m_s` or else for the plan's speed."""

    def __init__(self, plan: Location, overrides: Overrides = (), speed_m_s: float | None = None) -> None:
        (point,) = load_link(plan, overrides, speed_m_s=speed_m_s).points
        super().__init__(point.waveform, point.fading)
        self._load = partial(load_link, plan, overrides)

    def set_speed_m_s(self, speed_m_s: float | None) -> None:
        self.set_fading(self._load(speed_m_s=speed_m_s).points[0].fading)


class BerCounter(Chain):
    """Counts a receiver's frames and judges them against its own plan. `StreamCounter` says what the options do."""

    def __init__(
        self,
        plan: Location,
        overrides: Overrides = (),
        frames: int = 0,
        from_first_frame: bool = False,
        window_frames: int = 0,
        print_result: bool = True,
    ) -> None:
        (point,) = load_link(plan, overrides).points
        frames = frame_count("frames", frames, MOST_FRAMES)
        window_frames = frame_count("window_frames", window_frames, MOST_FRAMES)
        counter = StreamCounter(point.waveform, point.fading, frames, window_frames, from_first_frame)
        super().__init__("railber BER counter", gr.sizeof_char, gr.sizeof_float, counter)
        self._point, self._frames_sent, self._counter = point, frames, counter
        if print_result:
            after_stop(counter, self._print_result)

    def result(self) -> PointResult:
        """The counts so far, with their interval and verdict."""
        if self._counter.error:
            raise self._counter.error
        counts = self._counter.counts
        if not counts.frames:
            raise FaultError("the BER counter has counted no frame: none has fallen due, or a block before it stopped")
        measurement = Measurement(self._point, independent_shadowing=False)
        for tally in counts.tallies:
            measurement.add(tally)
        result = measurement.result("end_of_stream", counts.unrecognised)
        if counts.frames < self._frames_sent and result.verdict != "fail":
            reason = f"The stream reached only {counts.frames:,} of {self._frames_sent:,} frames. {result.reason}"
            return overruled(result, "inconclusive", reason)
        return result

    def _print_result(self) -> None:
        if self._counter.error:
            return
        if not self._counter.counts.frames:
            print("No BER: the stream stopped before any frame was counted.", flush=True)
            return
        result = self.result()
        measured = result.measured
        print(
            f"BER {wording.measured_ber(measured)} ({wording.ber_interval(measured)}), "
            f"predicted {wording.predicted_ber(result.predicted)}\n"
            f"{measured.errors:,} errors in {measured.bits:,} bits; "
            f"{measured.frames_lost:,} of {measured.frames:,} frames lost; "
            f"SNR {wording.decibels(measured.snr_db)} dB, predicted {wording.expected_snr(result.predicted)} dB\n"
            f"{wording.answers(result)}\n{result.verdict}: {result.reason}",
            flush=True,
        )
