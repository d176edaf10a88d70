"""GNU Radio blocks that a plan describes. Each takes a plan of one point, and overrides."""

import math
import sys
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from ...errors import FaultError, InputError
from ...flowgraphs.blocks.bit_blocks import BlindReceiver
from ...flowgraphs.blocks.stages import ENDLESS, Chain, finishing
from ...flowgraphs.blocks.stream_counter import StreamCounter
from ...flowgraphs.blocks.stream_receiver import BitOutput, Reporter, SymbolOutput
from ...flowgraphs.channel.draw import ChannelSettings
from ...flowgraphs.channel.emulator import Emulator
from ...flowgraphs.counting.tally import Batch
from ...flowgraphs.modems.bit_stream import stream_receiver
from ...flowgraphs.modems.transceiver import transceiver_for
from ...flowgraphs.recorded import payloads
from ...flowgraphs.streams import Items, Source, Stage
from ...models.modems.modem import Modem
from ...models.physics import to_db
from ..api import Plannable, load_plan
from ..measuring.loop import judge
from ..measuring.measurement import STREAM
from ..measuring.verdict import overruled
from ..media.emulation import emulated_channel, simulated_channel
from ..media.recording.bit_files import judge_bits
from ..plan.plan import Plan
from ..plan.toml_text import Overrides, override_texts
from ..prediction.predicting import predict, require_level
from ..results import wording
from ..results.records import PointResult, Predicted

MAX_FRAMES = 10**12
_BIT, _SAMPLE = gr.sizeof_char, gr.sizeof_gr_complex


def _pattern(modem: Modem, frames: int) -> Source:
    return Source(payloads(modem.payload, frame_count("frames", frames, MAX_FRAMES) or MAX_FRAMES), np.uint8)


def _modulating(modem: Modem) -> list[Any]:
    framer, *rest = transceiver_for(modem).transmitter(modem.recording_burst(MAX_FRAMES), [0])
    return [*finishing(framer, np.uint8, np.complex64), *rest]


class _BitCheck(Stage):
    def __init__(self) -> None:
        super().__init__("modulator", np.uint8, np.uint8)

    def process(self, chunk: Items) -> list[Items]:
        if chunk.max() > 1:
            raise InputError(f"takes one bit a byte, and was given {chunk.max()}; put an Unpack K Bits block before it")
        return [chunk.copy()]


class PatternSource(Chain):
    """The plan's test pattern, one bit a byte: `frames` frames' worth, or with 0 for ever."""

    def __init__(self, plan: Plannable, overrides: Overrides = (), frames: int = 0) -> None:
        (point,) = load_link(plan, overrides).points
        super().__init__("railber pattern source", 0, [_BIT], [_pattern(point.modem, frames)])


class Modulator(Chain):
    """The plan's modulator, which takes one bit a byte and gives samples of mean power 1.

    When the bits end, zeros fill the last frame.
    """

    def __init__(self, plan: Plannable, overrides: Overrides = ()) -> None:
        (point,) = load_link(plan, overrides).points
        super().__init__("railber modulator", _BIT, [_SAMPLE], [_BitCheck(), *_modulating(point.modem)])
        self.sample_rate_hz, self.frequency_hz = point.modem.sample_rate_hz, point.config.link.frequency_hz


class Transmitter(Chain):
    """A pattern source and a modulator in one. `real_time` throttles it to the sample rate."""

    def __init__(self, plan: Plannable, overrides: Overrides = (), frames: int = 0, real_time: bool = False) -> None:
        (point,) = load_link(plan, overrides).points
        modem = point.modem
        throttle = [blocks.throttle(_SAMPLE, modem.sample_rate_hz)] if real_time else []
        super().__init__("railber transmitter", 0, [_SAMPLE], [_pattern(modem, frames), *_modulating(modem), *throttle])
        self.sample_rate_hz, self.frequency_hz = modem.sample_rate_hz, point.config.link.frequency_hz


class Channel(Chain):
    """One continuous draw of the plan's channel. A distance or speed of None is the plan's own.

    Noise is set against `input_power`. With `absolute_level` the output is in root milliwatts, as received.
    """

    def __init__(
        self,
        plan: Plannable,
        overrides: Overrides = (),
        distance_m: float | None = None,
        speed_m_s: float | None = None,
        input_power: float = 1.0,
        absolute_level: bool = False,
    ) -> None:
        if not 0 < input_power < math.inf:
            raise InputError(f"input_power: must be above zero, not {input_power!r}")
        loaded = load_link(plan, overrides, distance_m, speed_m_s)
        # A new channel keeps the seed, so the shadowing and the noise run on.
        seed = loaded.points[0].seeds(range(1))[0]
        emulator = Emulator(_channel(loaded, input_power, absolute_level), [seed], ENDLESS)
        super().__init__("railber emulator", _SAMPLE, [_SAMPLE], finishing(emulator, np.complex64, np.complex64))
        self._retune, self._load = partial(emulator.retune, seed=seed), partial(load_link, plan, overrides)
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
        self._retune(_channel(plan, *self._levels))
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
    return emulated_channel(point, point.modem.sample_rate_hz, input_power, gain_db)


ChannelEmulator = Channel
"""Its name in scripts that Companion generates."""


class _Receiving(Chain):
    """The tracking receiver, built for `speed_m_s` or else for the plan's design."""

    def _reporting(self, plan: Plannable, overrides: Overrides, speed_m_s: float | None) -> list[Stage]:
        self._load = partial(load_link, plan, overrides)
        (point,) = self._load(speed_m_s=speed_m_s).points
        self._transceiver = transceiver_for(point.modem)
        modem, design = point.modem, point.conditions.design
        self._reporter = (
            BlindReceiver(stream_receiver(modem, modem.sample_rate_hz, design))
            if modem.continuous
            else Reporter(self._transceiver, design)
        )
        return finishing(self._reporter, np.complex64, np.uint8)

    def set_speed_m_s(self, speed_m_s: float | None) -> None:
        self._reporter.set_design(self._load(speed_m_s=speed_m_s).points[0].conditions.design)


class Demodulator(_Receiving):
    """The plan's receiver, which takes samples at any level and gives bits. A `frame` tag marks each frame's first."""

    def __init__(self, plan: Plannable, overrides: Overrides = (), speed_m_s: float | None = None) -> None:
        line = self._reporting(plan, overrides, speed_m_s)
        modem = self._transceiver.modem
        super().__init__(
            "railber demodulator", _SAMPLE, [_BIT], line if modem.continuous else [*line, BitOutput(modem)]
        )


class Receiver(_Receiving):
    """A demodulator with three outputs: reports for a counter, equalised payload symbols, and bits."""

    def __init__(self, plan: Plannable, overrides: Overrides = (), speed_m_s: float | None = None) -> None:
        line = self._reporting(plan, overrides, speed_m_s)
        if self._transceiver.modem.continuous:
            raise InputError("frame.layout: a continuous signal has no frames to report; use the Demodulator block")
        super().__init__("railber receiver", _SAMPLE, [_BIT, _SAMPLE, _BIT], line)
        self.connect_output(1, [line[-1], SymbolOutput(self._transceiver)])
        self.connect_output(2, [line[-1], BitOutput(self._transceiver.modem)])


class BerCounter(Chain):
    """Counts the errors in any receiver's bits, or a `Receiver`'s reports, and gives the running BER."""

    def __init__(
        self,
        plan: Plannable,
        overrides: Overrides = (),
        frames: int = 0,
        from_first_frame: bool = False,
        window_frames: int = 0,
        print_result: bool = True,
    ) -> None:
        (point,) = load_link(plan, overrides).points
        frames = frame_count("frames", frames, MAX_FRAMES)
        window_frames = frame_count("window_frames", window_frames, MAX_FRAMES)
        counter = StreamCounter(point.modem, point.fading, frames, window_frames, from_first_frame)
        super().__init__("railber BER counter", _BIT, [gr.sizeof_float], [counter])
        self._point, self._frames_sent, self._counter = point, frames, counter
        if print_result:
            counter.on_stop.append(self._print_result)

    def result(self) -> PointResult:
        """The counts so far, with their interval and verdict."""
        if self._counter.error:
            raise self._counter.error
        counts = self._counter.counts
        if not counts.frames:
            raise FaultError("the BER counter has counted no frame: none has fallen due, or a block before it stopped")
        batch = Batch(list(counts.tallies), frames_unrecognised=counts.unrecognised)
        if bert := self._counter.bert:
            result = judge_bits(self._point, bert, batch, "end_of_stream").result
        else:
            result = judge(self._point, STREAM, batch, "end_of_stream").result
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


def load_link(
    source: Plannable, overrides: Overrides, distance_m: float | None = None, speed_m_s: float | None = None
) -> Plan:
    """A plan of one point. Overrides may also be one text, with semicolons between its KEY=VALUE pairs."""
    if isinstance(overrides, str):
        overrides = [part for part in overrides.split(";") if part.strip()]
    moved = {"link.distance": (distance_m, "m"), "channel.speed": (speed_m_s, "m/s")}
    texts = [f"{key}={value} {unit}" for key, (value, unit) in moved.items() if value is not None]
    texts = [*override_texts(overrides), *texts]
    plan = (
        (load_plan(source.origin[0], [*source.origin[1], *texts]) if texts else source)
        if isinstance(source, Plan)
        else load_plan(source, texts)
    )
    point = plan.only_point("a block (whose Overrides take what --set does)")
    if point.modem.receive_antennas > 1:
        raise InputError(f"{plan.source}: modem.antennas: a stream holds one antenna's signal; override it with 1")
    if point.config.modem.receiver == "ideal":
        raise InputError(
            f"{plan.source}: modem.receiver: the ideal receiver needs the emulator's truth, which a stream lacks; "
            "override it with tracking"
        )
    if distance_m is not None and point.budget is None:
        raise InputError(f"{plan.source}: link.ebn0: sets the level, so the block's distance would change nothing")
    return plan


def frame_count(name: str, value: float, most: int) -> int:
    if not (isinstance(value, Real) and 0 <= value <= most and value % 1 == 0):
        raise InputError(f"{name}: must be a whole number from 0 to {most:,}, not {value!r}")
    return int(value)
