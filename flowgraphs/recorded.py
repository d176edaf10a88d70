"""Flowgraphs that write or read a recording: each is one part of the simulated link."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import Any

import numpy as np
from gnuradio import filter as gr_filter

from ..arrays import Bits, Complexes
from ..errors import InputError
from ..models.modems.modem import Burst, Conditions, Modem
from ..models.signal.payload import Payload
from .channel.draw import ChannelSettings
from .channel.emulator import Emulator
from .counting.bit_counter import BitCounter
from .counting.probes import ConstellationProbe, SpectrumProbe, snapshot
from .counting.recording_counter import RecordingCounter
from .counting.snapshot import Snapshot
from .modems.bit_stream import stream_receiver
from .modems.receiver import Captures, WindowedReceiver
from .modems.transceiver import transceiver_for
from .streams import BUFFER_ITEMS, Sink, Source, run_chain

_OVERSAMPLING_KEPT = 6
_LONGEST_METERED_GAP = 1 << 18


def payloads(payload: Payload, frames: int) -> Iterator[Bits]:
    state, at_once = payload.opening_state, max(1, BUFFER_ITEMS // payload.size)
    for done in range(0, frames, at_once):
        yield payload.frames(state, min(at_once, frames - done))
        state = payload.advance(state, at_once)


def transmit(modem: Modem, burst: Burst, write: Callable[[Complexes], None]) -> None:
    source = Source(payloads(modem.payload, burst.frames), np.uint8)
    run_chain(source, *transceiver_for(modem).transmitter(burst, [0]), Sink(write))


def emulate(
    channel: ChannelSettings, seed: int, chunks: Iterable[Complexes], length: int, write: Callable[[Complexes], None]
) -> None:
    run_chain(Source(chunks, np.complex64), Emulator(channel, [seed], length), Sink(write))


def receive(
    modem: Modem, conditions: Conditions, chunks: Iterable[Complexes], length: int, sample_rate_hz: float
) -> tuple[RecordingCounter, Snapshot]:
    """Count the errors in `length` samples with the tracking receiver."""
    if modem.receive_antennas > 1:
        raise InputError("modem.antennas: a recording holds one antenna's signal; use --set modem.antennas=1")
    front_end, chunks, length, sample_rate_hz = _decimated(modem, chunks, length, sample_rate_hz)
    transceiver, design = transceiver_for(modem), conditions.design
    counter = RecordingCounter(modem, transceiver.score, conditions.fading, sample_rate_hz)
    constellation, spectrum = ConstellationProbe(transceiver.equalised, counter), SpectrumProbe(modem)
    captures = Captures(sample_rate_hz, length, modem.trial_frames, design.longest_delay_s)
    receiver = WindowedReceiver(transceiver, captures, transceiver.demodulator(sample_rate_hz, design), constellation)
    run_chain(Source(chunks, np.complex64), *front_end, spectrum, receiver)
    receiver.check_finished(captures=1)
    return counter, snapshot(constellation.symbols, spectrum, sample_rate_hz)


def receive_continuous(
    modem: Modem, conditions: Conditions, chunks: Iterable[Complexes], length: int, sample_rate_hz: float, sent: int
) -> tuple[BitCounter, Snapshot]:
    """Receive a recording of an unframed signal, and count its errors.

    `sent` is how many bits it holds, or 0 if that is not known.
    """
    front_end, chunks, length, sample_rate_hz = _decimated(modem, chunks, length, sample_rate_hz)
    receiver, spectrum = stream_receiver(modem, sample_rate_hz, conditions.design), SpectrumProbe(modem)
    counter = BitCounter(modem, conditions.fading, sent, receiver.meter)

    def count(decided: Iterable[Bits]) -> None:
        for ambiguities in decided:
            counter.bert.add(ambiguities)
            receiver.forget_before(counter.bert.judged - min(counter.bert.out_of_sync, _LONGEST_METERED_GAP))

    run_chain(Source(chunks, np.complex64), *front_end, spectrum, Sink(lambda chunk: count(receiver.add(chunk))))
    count(receiver.finish())
    counter.flush()
    power = counter.signal_power
    counter.finish(receiver.fell_silent(counter.bert.out_of_sync, power), receiver.silent_lead(power))
    return counter, snapshot(receiver.constellation, spectrum, sample_rate_hz)


def decimate(modem: Modem, chunks: Iterable[Complexes], length: int, sample_rate_hz: float) -> tuple[Complexes, float]:
    """The samples as the receiver would get them, and their rate."""
    front_end, chunks, _, sample_rate_hz = _decimated(modem, chunks, length, sample_rate_hz)
    if front_end:
        kept: list[Complexes] = []
        run_chain(Source(chunks, np.complex64), *front_end, Sink(lambda chunk: kept.append(chunk.copy())))
        chunks = kept
    return np.concatenate([*chunks]), sample_rate_hz


def _decimated(
    modem: Modem, chunks: Iterable[Complexes], length: int, sample_rate_hz: float
) -> tuple[list[Any], Iterable[Complexes], int, float]:
    """Any blocks that bring a needlessly high rate down; their input; and the length and rate of their output."""
    front_end = []
    decimation = int(sample_rate_hz / modem.bandwidth_hz / _OVERSAMPLING_KEPT)
    if decimation > 1:
        sample_rate_hz /= decimation
        taps = gr_filter.firdes.low_pass_2(1, decimation, 0.5, 0.25, 80, gr_filter.window.WIN_BLACKMAN_hARRIS)
        front_end = [gr_filter.fir_filter_ccf(decimation, taps)]
        # Zeros push the last samples through the filter.
        padding = len(taps) + -(length + len(taps)) % decimation
        chunks, length = chain(chunks, [np.zeros(padding, np.complex64)]), (length + padding) // decimation
    return front_end, chunks, length, sample_rate_hz
