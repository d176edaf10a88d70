"""Writing recordings: the plan's waveform, or any signal through the channel emulator, from a file or a pipe."""

from collections.abc import Callable, Iterator
from contextlib import nullcontext
from itertools import chain
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ....arrays import Complexes
from ....errors import InputError
from ....flowgraphs import recorded
from ....flowgraphs.blocks.stages import ENDLESS
from ....flowgraphs.channel.emulator import Emulator
from ....hardware.recordings.recording import Recording, SampleType, Sent, check_samples
from ....hardware.recordings.sigmf_reader import DATA, split_name
from ....hardware.recordings.sigmf_writer import Description, writing
from ....hardware.recordings.spectra import PowerMeter
from ...plan.plan import Plan
from ...plan.point import Point
from ...prediction.predicting import require_level
from ...prediction.warnings import unheard_interferers
from .. import bit_energy
from ..emulation import emulated_channel

_BLOCK_SYMBOLS, _BLOCK_SAMPLES = 1024, (1 << 12, 1 << 16)
_LOOK_AHEAD = 3
"""Blocks. Their symbols give the power of 16-QAM to 0.04 dB."""
_WORTH_RETUNING = 1e-3
_INPUT = "standard input"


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


def _emulated_point(plan: Plan, name: str, rate_hz: float, on_note: Callable[[str], None]) -> Point:
    point = plan.only_point("emulate")
    require_level(plan)
    if (shift_hz := abs(point.config.channel.frequency_offset_hz) + point.fading.doppler_hz) >= rate_hz / 2:
        raise InputError(f"{name}: its rate of {rate_hz:g} Hz is too low for a shift of {shift_hz:g} Hz")
    for warning in unheard_interferers(point, rate_hz):
        on_note(f"Warning: {warning}")
    return point


def _power_block(point: Point, rate_hz: float) -> int:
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
    """Pass a recording through the plan's channel.

    `output` is a SigMF name, or takes the samples. `bits` is how many the recording carries, if that is known.
    """
    rate_hz = recording.sample_rate_hz
    point = _emulated_point(plan, str(recording.path), rate_hz, on_note)
    if isinstance(output, Path) and Path(f"{split_name(output)}{DATA}").resolve() == recording.path.resolve():
        raise InputError(f"{output}: is the input; choose another name for the output")
    if recording.sample_type.real:
        raise InputError(f"{recording.path}: has one channel; the emulator needs two channels, I and Q")
    meter = PowerMeter(_power_block(point, rate_hz), () if input_power else recording.chunks())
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


def _blocks(file: BinaryIO, sample_type: SampleType, size: int) -> Iterator[Complexes]:
    done = 0
    while data := file.read(size * sample_type.size):
        whole = len(data) - len(data) % sample_type.size
        if whole:
            yield check_samples(_INPUT, sample_type.decode(data[:whole]), done)
        done += whole // sample_type.size
        if whole < len(data):
            raise InputError(f"{_INPUT}: is cut off, or of another format: it ends part of the way into a sample")


def emulate_stream(
    plan: Plan,
    file: BinaryIO,
    sample_type: SampleType,
    rate_hz: float,
    input_power: float | None,
    write: Callable[[Complexes], None],
    on_note: Callable[[str], None] = lambda text: None,
) -> None:
    """Pass raw samples through the plan's channel as they come.

    Noise is set against `input_power`, or else against the power of all the input so far and a little ahead.
    """
    point = _emulated_point(plan, _INPUT, rate_hz, on_note)
    size = int(np.clip(_BLOCK_SYMBOLS * rate_hz / point.modem.symbol_rate_hz, *_BLOCK_SAMPLES))
    seed, meter, power = point.seeds(range(1))[0], PowerMeter(_power_block(point, rate_hz)), input_power or 0.0
    emulator = Emulator(emulated_channel(point, rate_hz, power), [seed], ENDLESS)
    held: list[Complexes] = []
    taken = given = 0
    for block in chain(_blocks(file, sample_type, size), [None]):
        if block is not None:
            held.append(block)
            meter.add(block)
            taken += len(block)
        while len(held) > (0 if input_power or block is None else _LOOK_AHEAD):
            wanted = input_power or bit_energy.input_power(point, meter, rate_hz)
            if abs(wanted - power) > _WORTH_RETUNING * power:
                power = wanted
                emulator.retune(emulated_channel(point, rate_hz, power), seed)
            for chunk in emulator.process(held.pop(0)):
                write(chunk)
                given += len(chunk)
    if not taken or (not power and point.config.channel.noise):
        raise InputError(f"{_INPUT}: is empty or all zeros, so there is no signal to set the noise against")
    for note in () if input_power else bit_energy.pause_notes(point, meter):
        on_note(note)
    while given < taken:
        for chunk in emulator.process(np.zeros(size, np.complex64)):
            write(chunk[: taken - given])
            given += len(chunk)
