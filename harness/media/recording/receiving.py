"""Measuring a recording of the plan's own frames or bits."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ....arrays import Complexes
from ....errors import InputError
from ....flowgraphs import recorded
from ....flowgraphs.counting.bit_counter import BitCounter
from ....flowgraphs.counting.tally import Batch, Tally
from ....flowgraphs.modems.bit_stream import ONLY_IN_RUNS
from ....flowgraphs.modems.transceiver import transceiver_for
from ....hardware.recordings.recording import Recording
from ...measuring.loop import judge
from ...measuring.measurement import STREAM, Trials
from ...measuring.verdict import overruled
from ...plan.plan import Plan
from ...plan.point import Point
from ...results.records import Finished, PointResult
from ..bench.noise import is_real_path
from ..emulation import receiving_link
from .bit_files import with_findings
from .corrections import measure_corrected

_MAX_SAMPLES_PER_SYMBOL = 20_000
_SAMPLES_AT_ONCE = 1 << 20
_MAX_NAMED, _MAX_SPOILED = 8, 0.1


def measure(plan: Plan, recording: Recording, frames: int | None, on_progress: Callable[[float], None]) -> Finished:
    """Measure the BER in a recording.

    `frames` were sent. If that is None, the recording's metadata says, or else the frames found do.
    """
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
    if not lowest_hz <= rate_hz * (1 + 1e-9) <= _MAX_SAMPLES_PER_SYMBOL * modem.symbol_rate_hz:
        raise InputError(
            f"{recording.path}: its rate of {rate_hz:g} Hz does not suit a signal {modem.bandwidth_hz:g} Hz "
            "wide; check the sample rate and modem.bit_rate"
        )
    if recording.length < (needed := int(0.99 * modem.frame_duration_s * rate_hz)):
        raise InputError(
            f"{recording.path}: is cut off: {recording.length:,} samples, where one frame takes {needed:,}"
        )

    return measure_corrected(point, recording, lambda point, part: _Pass(point, part, frames, on_progress).measure())


class _Pass:
    """One pass through all of a recording."""

    def __init__(
        self, point: Point, recording: Recording, frames: int | None, on_progress: Callable[[float], None]
    ) -> None:
        self.point, self._recording, self._frames, self._chunks = (
            point,
            recording,
            frames,
            chunks_of(recording, on_progress),
        )
        self._counter: BitCounter | None = None
        self._notes: list[str] = []
        self._too_damaged = False

    def measure(self) -> Finished:
        if self._recording.bursts:
            finished = judge(
                self.point, Trials(independent_shadowing=not is_real_path(self.point)), self._count_bursts()
            )
        else:
            finished = judge(self.point, STREAM, self._count_stream())
        return replace(finished, result=self._review(finished.result))

    def _review(self, result: PointResult) -> PointResult:
        if self._recording.bursts and self._recording.bursts.only_failed:
            reason = "The capture holds only bursts that had errors, so its BER is not the link's."
            return overruled(result, "inconclusive", reason)
        if self._too_damaged:
            reason = "Over a tenth of the frames are cut short, by the recorder or else by the transmitter."
            result = overruled(result, "inconclusive", reason)
        return with_findings(result, self._counter) if self._counter else replace(result, notes=self._notes)

    def _count_stream(self) -> Batch:
        point, recording = self.point, self._recording
        if point.modem.continuous:
            sent = (self._frames or (recording.sent.frames if recording.sent else 0)) * point.modem.payload.size
            self._counter, snapshot = recorded.receive_continuous(
                point.modem, point.conditions, self._chunks, recording.length, recording.sample_rate_hz, sent
            )
            return Batch(self._counter.groups.tallies, snapshot)
        counter, snapshot = recorded.receive(
            point.modem, point.conditions, self._chunks, recording.length, recording.sample_rate_hz
        )
        if counter.dismissed:
            self._notes.append(
                f"Near misses of the preamble, taken for other data and not scored: {counter.dismissed:,}."
            )
        if counter.jumps_s:
            places = ", ".join(f"{round(each * recording.sample_rate_hz):,}" for each in counter.jumps_s[:_MAX_NAMED])
            self._notes.append(
                f"Samples were dropped soon after sample {places}{', ...' * (len(counter.jumps_s) > _MAX_NAMED)}. "
                f"Frames left out for that: {counter.spoiled:,}."
            )
            self._too_damaged = counter.spoiled > _MAX_SPOILED * (counter.frames + counter.spoiled)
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
        for rows in _rows(self._chunks, bursts.length):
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


def chunks_of(recording: Recording, on_progress: Callable[[float], None]) -> Iterator[Complexes]:
    done = 0
    for chunk in recording.chunks():
        yield chunk
        done += len(chunk)
        on_progress(done / recording.length)
