"""The channel emulator as a filter, for a stream whose length and power are not known beforehand."""

from collections.abc import Callable, Iterator
from itertools import chain
from typing import BinaryIO

import numpy as np

from ...arrays import Complexes
from ...errors import InputError
from ...flowgraphs.blocks.stages import ENDLESS
from ...flowgraphs.channel.emulator import Emulator
from ...hardware.recordings.level import PowerMeter
from ...hardware.recordings.recording import SampleType, check_samples
from ..plan.plan import Plan
from . import bit_energy
from .emulated_channel import emulated_channel
from .recordings import emulated_point, power_block

_BLOCK_SYMBOLS, _BLOCK_SAMPLES = 1024, (1 << 12, 1 << 16)
_LOOK_AHEAD = 3
"""Blocks. Their symbols give the power of 16-QAM to 0.04 dB."""
_WORTH_RETUNING = 1e-3
_INPUT = "standard input"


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
    """Noise is set against `input_power`, or else against the power of all the input so far and a little ahead."""
    point = emulated_point(plan, _INPUT, rate_hz, on_note)
    size = int(np.clip(_BLOCK_SYMBOLS * rate_hz / point.modem.symbol_rate_hz, *_BLOCK_SAMPLES))
    seed, meter, power = point.seeds(range(1))[0], PowerMeter(power_block(point, rate_hz)), input_power or 0.0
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
