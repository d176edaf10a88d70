"""Writing, impairing and measuring recordings."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...arrays import Complexes
from ...errors import InputError
from ...flowgraphs import recorded
from ...flowgraphs.loopback import Loopback
from ...hardware.recordings.level import active_power
from ...hardware.recordings.recording import Recording, Sent
from ...hardware.recordings.sigmf_reader import DATA, split_name
from ...hardware.recordings.sigmf_writer import Description, writing
from ..plan.point import Point
from ..plan.reading import Plan
from ..prediction.predicting import require_level
from ..results.records import Finished
from .emulated_channel import emulated_channel
from .measurement import Measurement
from .verdict import overruled

_MOST_SAMPLES_PER_SYMBOL = 20_000
_SAMPLES_AT_ONCE = 1 << 20


def receiving_link(point: Point) -> Loopback:
    """The link whose receiver counts a point's bursts, whatever carried them."""
    rate_hz = point.waveform.sample_rate_hz
    # The receiver is not told the level, so a plan that gives none may be given any.
    if point.snr_db is None:
        link = point.config.link.model_copy(update={"ebn0_db": 0.0})
        point = replace(point, config=point.config.model_copy(update={"link": link}))
    return Loopback(point.waveform, emulated_channel(point, rate_hz))


def transmit(plan: Plan, frames: int, name: Path) -> Description:
    point = plan.only_point("transmit")
    waveform = point.waveform
    burst = recorded.recording_burst(waveform, frames)
    description = Description(
        f"Simulated: {plan.name}, as transmitted",
        waveform.burst_samples(burst),
        waveform.sample_rate_hz,
        point.config.link.frequency_hz,
        Sent(frames, frames * waveform.frame_duration_s),
    )
    with writing(name, description) as write:
        recorded.transmit(waveform, burst, write)
    return description


def emulate(plan: Plan, recording: Recording, name: Path) -> Description:
    point, rate_hz = plan.only_point("emulate"), recording.sample_rate_hz
    require_level(plan)
    if Path(f"{split_name(name)}{DATA}").resolve() == recording.path.resolve():
        raise InputError(f"{name}: is the input; choose another name for the output")
    if (shift_hz := abs(point.config.channel.frequency_offset_hz) + point.fading.doppler_hz) >= rate_hz / 2:
        raise InputError(f"{recording.path}: its rate of {rate_hz:g} Hz is too low for a shift of {shift_hz:g} Hz")
    power = active_power(recording, min(max(8, round(2 * rate_hz / point.waveform.symbol_rate_hz)), 4096))
    if not power and point.config.channel.noise:
        raise InputError(f"{recording.path}: is all zeros, so there is no signal to set the noise against")
    description = Description(
        f"Simulated: {recording.path.name} through the channel of {plan.name}",
        recording.length,
        rate_hz,
        recording.frequency_hz or point.config.link.frequency_hz,
        recording.sent,
    )
    with writing(name, description) as write:
        channel = emulated_channel(point, rate_hz, power)
        recorded.emulate(channel, point.seeds(range(1))[0], recording.chunks(), recording.length, write)
    return description


def measure(plan: Plan, recording: Recording, frames: int | None, on_progress: Callable[[float], None]) -> Finished:
    """`frames` were sent. If that is None, the recording's metadata says, or else the frames found do."""
    point, rate_hz = plan.only_point("receive"), recording.sample_rate_hz
    waveform = point.waveform
    if point.config.modem.receiver == "ideal":
        raise InputError(
            f"{plan.source}: modem.receiver: the ideal receiver needs the emulator's truth, which a recording "
            "lacks; use --set modem.receiver=tracking"
        )
    if not waveform.bandwidth_hz <= rate_hz * (1 + 1e-9) <= _MOST_SAMPLES_PER_SYMBOL * waveform.symbol_rate_hz:
        raise InputError(
            f"{recording.path}: its rate of {rate_hz:g} Hz does not suit a signal {waveform.bandwidth_hz:g} Hz "
            "wide; check the sample rate and modem.bit_rate"
        )
    if recording.length < (needed := int(0.99 * waveform.frame_duration_s * rate_hz)):
        raise InputError(
            f"{recording.path}: is cut off: {recording.length:,} samples, where one frame takes {needed:,}"
        )

    def chunks() -> Iterator[Complexes]:
        done = 0
        for chunk in recording.chunks():
            yield chunk
            done += len(chunk)
            on_progress(done / recording.length)

    if recording.bursts:
        return _measure_bursts(point, recording, frames, chunks())
    counter, snapshot = recorded.receive(waveform, point.fading, chunks(), recording.length, rate_hz)
    if frames := frames or (recording.sent.frames if recording.sent else None):
        if counter.frames - counter.unrecognised > frames:
            raise InputError(f"{recording.path}: holds {counter.frames:,} frames, not {frames:,}; correct --frames")
        counter.add_lost(frames - counter.frames)
    measurement = Measurement(point, independent_shadowing=False)
    for tally in counter.tallies:
        measurement.add(tally)
    return Finished(0, measurement.result("end_of_recording", counter.unrecognised), snapshot)


def _measure_bursts(point: Point, recording: Recording, frames: int | None, chunks: Iterator[Complexes]) -> Finished:
    """Count a run's capture just as the run did."""
    link, bursts, waveform = receiving_link(point), recording.bursts, point.waveform
    assert bursts
    expected = waveform.sample_rate_hz, link.trial_samples, len(bursts.seeds) * link.trial_samples
    if (recording.sample_rate_hz, bursts.length, recording.length) != expected or waveform.antennas > 1:
        raise InputError(
            f"{recording.path}: its bursts are not the ones that this plan makes; use the plan and settings in its "
            "metadata (railber:plan and railber:settings)"
        )
    if frames not in {None, held := len(bursts.seeds) * waveform.trial_frames}:
        raise InputError(f"{recording.path}: holds {held:,} frames, not {frames:,}; drop --frames")
    radio = point.config.radio
    measurement = Measurement(point, independent_shadowing=not (radio.is_real and radio.noise == "none"))
    snapshot, done = None, 0
    for rows in _rows(chunks, bursts.length):
        tallies, seen = link.receive(rows, bursts.seeds[done : done + len(rows)], probe=not done)
        snapshot, done = snapshot or seen, done + len(rows)
        for tally in tallies:
            measurement.add(tally)
    result = measurement.result("end_of_recording")
    if bursts.only_failed:
        reason = "The capture holds only bursts that had errors, so its BER is not the link's."
        result = overruled(result, "inconclusive", reason)
    return Finished(0, result, snapshot)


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
