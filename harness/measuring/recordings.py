"""Writing, impairing and measuring recordings."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...arrays import Complexes
from ...errors import InputError
from ...flowgraphs import recorded
from ...flowgraphs.counting.bit_counter import BitCounter
from ...flowgraphs.counting.tally import Batch, Tally
from ...flowgraphs.modems.bit_stream import ONLY_IN_RUNS
from ...flowgraphs.modems.transceiver import transceiver_for
from ...hardware.recordings.level import PowerMeter
from ...hardware.recordings.recording import Recording, Sent
from ...hardware.recordings.sigmf_reader import DATA, split_name
from ...hardware.recordings.sigmf_writer import Description, writing
from ..plan.plan import Plan
from ..plan.point import Point
from ..prediction.cautions import unheard_interferers
from ..prediction.predicting import require_level
from ..results.records import Finished, PointResult
from . import bit_energy, loop
from .bit_files import with_findings
from .corrections import measure_corrected
from .emulated_channel import emulated_channel, receiving_link
from .verdict import overruled

_MOST_SAMPLES_PER_SYMBOL = 20_000
_SAMPLES_AT_ONCE = 1 << 20
_MOST_NAMED, _MOST_SPOILED = 8, 0.1


def transmit(plan: Plan, frames: int, name: Path) -> Description:
    point = plan.only_point("transmit")
    modem = point.modem
    burst = modem.recording_burst(frames)
    description = Description(
        f"Simulated: {plan.name}, as transmitted",
        modem.burst_samples(burst),
        modem.sample_rate_hz,
        point.config.link.frequency_hz,
        Sent(frames, frames * modem.frame_duration_s),
    )
    with writing(name, description) as write:
        recorded.transmit(modem, burst, write)
    return description


def emulated_point(plan: Plan, name: str, rate_hz: float, on_note: Callable[[str], None]) -> Point:
    point = plan.only_point("emulate")
    require_level(plan)
    if (shift_hz := abs(point.config.channel.frequency_offset_hz) + point.fading.doppler_hz) >= rate_hz / 2:
        raise InputError(f"{name}: its rate of {rate_hz:g} Hz is too low for a shift of {shift_hz:g} Hz")
    for warning in unheard_interferers(point, rate_hz):
        on_note(f"Warning: {warning}")
    return point


def power_block(point: Point, rate_hz: float) -> int:
    """How many samples are called silent, or not, together."""
    return min(max(8, round(2 * rate_hz / point.modem.symbol_rate_hz)), 4096)


def emulate(
    plan: Plan,
    recording: Recording,
    output: Path | Callable[[Complexes], None],
    input_power: float | None = None,
    bits: int | None = None,
    on_note: Callable[[str], None] = lambda text: None,
) -> Description:
    """`output` is a SigMF name, or takes the samples. `bits` is how many the recording carries, if that is known."""
    rate_hz = recording.sample_rate_hz
    point = emulated_point(plan, str(recording.path), rate_hz, on_note)
    if isinstance(output, Path) and Path(f"{split_name(output)}{DATA}").resolve() == recording.path.resolve():
        raise InputError(f"{output}: is the input; choose another name for the output")
    if recording.sample_type.real:
        raise InputError(f"{recording.path}: has one channel; the emulator needs two channels, I and Q")
    meter = PowerMeter(power_block(point, rate_hz), () if input_power else recording.chunks())
    power = input_power or bit_energy.input_power(point, meter, rate_hz, bits)
    for note in () if bits else bit_energy.pause_notes(point, meter):
        on_note(note)
    if not power and point.config.channel.noise:
        raise InputError(f"{recording.path}: is all zeros, so there is no signal to set the noise against")
    description = Description(
        f"Simulated: {recording.path.name} through the channel of {plan.name}",
        recording.length,
        rate_hz,
        recording.frequency_hz + (recording.offset_hz or 0)
        if recording.frequency_hz
        else point.config.link.frequency_hz,
        recording.sent,
    )
    with writing(output, description) if isinstance(output, Path) else nullcontext(output) as write:
        channel = emulated_channel(point, rate_hz, power)
        recorded.emulate(channel, point.seeds(range(1))[0], recording.chunks(), recording.length, write)
    return description


def measure(plan: Plan, recording: Recording, frames: int | None, on_progress: Callable[[float], None]) -> Finished:
    """`frames` were sent. If that is None, the recording's metadata says, or else the frames found do."""
    point, rate_hz = plan.only_point("receive"), recording.sample_rate_hz
    modem = point.modem
    if modem.ends:
        raise InputError(f"{plan.source}: {ONLY_IN_RUNS}")
    if point.config.modem.receiver == "ideal":
        raise InputError(
            f"{plan.source}: modem.receiver: the ideal receiver needs the emulator's truth, which a recording "
            "lacks; use --set modem.receiver=tracking"
        )
    lowest_hz = transceiver_for(modem).lowest_sample_rate_hz
    if not lowest_hz <= rate_hz * (1 + 1e-9) <= _MOST_SAMPLES_PER_SYMBOL * modem.symbol_rate_hz:
        raise InputError(
            f"{recording.path}: its rate of {rate_hz:g} Hz does not suit a signal {modem.bandwidth_hz:g} Hz "
            "wide; check the sample rate and modem.bit_rate"
        )
    if recording.length < (needed := int(0.99 * modem.frame_duration_s * rate_hz)):
        raise InputError(
            f"{recording.path}: is cut off: {recording.length:,} samples, where one frame takes {needed:,}"
        )

    def counted(point: Point, recording: Recording) -> Finished:
        return next(loop.measure([(0, _Recorded(point, recording, frames, on_progress))]))

    return measure_corrected(point, recording, counted)


class _Recorded(loop.Medium):
    """A recording as a medium. All of it is counted, in one batch."""

    def __init__(
        self, point: Point, recording: Recording, frames: int | None, on_progress: Callable[[float], None]
    ) -> None:
        super().__init__(point)
        self._recording, self._frames, self._on_progress = recording, frames, on_progress
        self._counter: BitCounter | None = None
        self._notes: list[str] = []
        self._too_damaged = False
        radio = point.config.radio
        self.in_bursts = bool(recording.bursts)
        self.independent_shadowing = self.in_bursts and not (radio.is_real and radio.noise == "none")

    def submit(self, first: int, most: int) -> tuple[int, Future[Batch]]:
        batch = self._count_bursts() if self._recording.bursts else self._count_stream()
        return most, loop.ready(batch._replace(ending="end_of_recording"))

    def review(self, result: PointResult) -> PointResult:
        if self._recording.bursts and self._recording.bursts.only_failed:
            reason = "The capture holds only bursts that had errors, so its BER is not the link's."
            return overruled(result, "inconclusive", reason)
        if self._too_damaged:
            reason = "Over a tenth of the frames are cut short, by the recorder or else by the transmitter."
            result = overruled(result, "inconclusive", reason)
        return with_findings(result, self._counter) if self._counter else replace(result, notes=self._notes)

    def _chunks(self) -> Iterator[Complexes]:
        done = 0
        for chunk in self._recording.chunks():
            yield chunk
            done += len(chunk)
            self._on_progress(done / self._recording.length)

    def _count_stream(self) -> Batch:
        point, recording = self.point, self._recording
        if point.modem.continuous:
            sent = (self._frames or (recording.sent.frames if recording.sent else 0)) * point.modem.payload.size
            self._counter, snapshot = recorded.receive_continuous(
                point.modem, point.conditions, self._chunks(), recording.length, recording.sample_rate_hz, sent
            )
            return Batch(self._counter.groups.tallies, snapshot)
        counter, snapshot = recorded.receive(
            point.modem, point.conditions, self._chunks(), recording.length, recording.sample_rate_hz
        )
        if counter.dismissed:
            self._notes.append(
                f"Near misses of the preamble, taken for other data and not scored: {counter.dismissed:,}."
            )
        if counter.jumps_s:
            places = ", ".join(f"{round(each * recording.sample_rate_hz):,}" for each in counter.jumps_s[:_MOST_NAMED])
            self._notes.append(
                f"Samples were dropped soon after sample {places}{', ...' * (len(counter.jumps_s) > _MOST_NAMED)}. "
                f"Frames left out for that: {counter.spoiled:,}."
            )
            self._too_damaged = counter.spoiled > _MOST_SPOILED * (counter.frames + counter.spoiled)
        if frames := self._frames or (recording.sent.frames if recording.sent else None):
            if counter.frames - counter.unrecognised > frames:
                raise InputError(f"{recording.path}: holds {counter.frames:,} frames, not {frames:,}; correct --frames")
            counter.add_lost(frames - counter.frames - counter.spoiled)
        return Batch(counter.tallies, snapshot, frames_unrecognised=counter.unrecognised)

    def _count_bursts(self) -> Batch:
        """Count a run's capture just as the run did."""
        recording, link, modem = self._recording, receiving_link(self.point), self.point.modem
        bursts = recording.bursts
        assert bursts
        expected = modem.sample_rate_hz, link.trial_samples, len(bursts.seeds) * link.trial_samples
        if (recording.sample_rate_hz, bursts.length, recording.length) != expected or modem.receive_antennas > 1:
            raise InputError(
                f"{recording.path}: its bursts are not the ones that this plan makes; use the plan and settings in its "
                "metadata (railber:plan and railber:settings)"
            )
        if self._frames not in {None, held := len(bursts.seeds) * modem.trial_frames}:
            raise InputError(f"{recording.path}: holds {held:,} frames, not {self._frames:,}; drop --frames")
        tallies, snapshot = list[Tally](), None
        for rows in _rows(self._chunks(), bursts.length):
            batch = link.receive(rows, bursts.seeds[len(tallies) :][: len(rows)], probe=not tallies)
            tallies, snapshot = tallies + batch.tallies, snapshot or batch.snapshot
        return Batch(tallies, snapshot)


def _rows(chunks: Iterator[Complexes], length: int) -> Iterator[Complexes]:
    """Whole rows of `length`, a few at a time."""
    held: list[Complexes] = []
    for chunk in chunks:
        held.append(chunk)
        if sum(map(len, held)) >= max(length, _SAMPLES_AT_ONCE):
            samples = np.concatenate(held)
            whole = len(samples) // length * length
            held = [samples[whole:]]
            yield samples[:whole].reshape(-1, length)
    if sum(map(len, held)):
        yield np.concatenate(held).reshape(-1, length)
