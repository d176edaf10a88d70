"""Flowgraphs that write or read a recording: each is one part of the simulated link."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain

import numpy as np
from gnuradio import filter as gr_filter

from ..arrays import Bits, Complexes
from ..errors import InputError
from ..models.modems.modem import Burst, Waveform
from ..models.propagation.fading import Fading
from ..models.signal.payload import Payload
from .channel.draw import ChannelSettings
from .channel.emulator import Emulator
from .counting.probes import ConstellationProbe, SpectrumProbe, snapshot
from .counting.recording_counter import RecordingCounter
from .counting.snapshot import Snapshot
from .modems.framer import Transmitter
from .modems.receiver import Receiver, silence_symbols
from .modems.transceiver import tracking_demodulator
from .streams import BUFFER_ITEMS, Sink, Source, run_chain

_OVERSAMPLING_KEPT = 6
_COHERENCE_CYCLES = 2
"""A trial cut from a fading recording lasts at least this many cycles of the greatest Doppler."""


def recording_burst(waveform: Waveform, frames: int) -> Burst:
    """One burst, with enough silence to measure noise in and to keep its end when a slow clock stretches it."""
    return waveform.burst(frames, silence_symbols(waveform), 1e-3 * waveform.air_symbols(frames))


def payloads(payload: Payload, frames: int) -> Iterator[Bits]:
    state, at_once = payload.opening_state, max(1, BUFFER_ITEMS // payload.size)
    for done in range(0, frames, at_once):
        yield payload.frames(state, min(at_once, frames - done))
        state = payload.advance(state, at_once)


def recording_counter(waveform: Waveform, fading: Fading, sample_rate_hz: float) -> RecordingCounter:
    # A recording holds one draw of shadowing, and of fading that stands still: that makes one trial.
    trial_frames = 2**62 if fading.varies else 1
    if fading.doppler_hz and fading.scattered_power and not fading.shadowing_db:
        trial_frames = int(min(1 + _COHERENCE_CYCLES / (fading.doppler_hz * waveform.frame_duration_s), 2**62))
    return RecordingCounter(waveform.frame, waveform.frame_duration_s * sample_rate_hz, trial_frames)


def transmit(waveform: Waveform, burst: Burst, write: Callable[[Complexes], None]) -> None:
    source = Source(payloads(waveform.frame.payload, burst.frames), np.uint8)
    run_chain(source, Transmitter(waveform, burst), Sink(write))


def emulate(
    channel: ChannelSettings, seed: int, chunks: Iterable[Complexes], length: int, write: Callable[[Complexes], None]
) -> None:
    run_chain(Source(chunks, np.complex64), Emulator(channel, [seed], length), Sink(write))


def receive(
    waveform: Waveform, fading: Fading, chunks: Iterable[Complexes], length: int, sample_rate_hz: float
) -> tuple[RecordingCounter, Snapshot]:
    """Count the errors in `length` samples with the tracking receiver."""
    if waveform.antennas > 1:
        raise InputError("modem.antennas: a recording holds one antenna's signal; use --set modem.antennas=1")
    front_end = []
    decimation = int(sample_rate_hz / waveform.bandwidth_hz / _OVERSAMPLING_KEPT)
    if decimation > 1:
        sample_rate_hz /= decimation
        taps = gr_filter.firdes.low_pass_2(1, decimation, 0.5, 0.25, 80, gr_filter.window.WIN_BLACKMAN_hARRIS)
        front_end = [gr_filter.fir_filter_ccf(decimation, taps)]
        # Zeros push the last samples through the filter.
        padding = len(taps) + -(length + len(taps)) % decimation
        chunks, length = chain(chunks, [np.zeros(padding, np.complex64)]), (length + padding) // decimation

    counter = recording_counter(waveform, fading, sample_rate_hz)
    constellation, spectrum = ConstellationProbe(waveform.frame, counter), SpectrumProbe(waveform)
    demodulator = tracking_demodulator(waveform, sample_rate_hz, fading)
    receiver = Receiver(
        waveform, sample_rate_hz, length, fading.longest_delay_s, demodulator, constellation, waveform.trial_frames
    )
    run_chain(Source(chunks, np.complex64), *front_end, spectrum, receiver)
    receiver.check_finished(captures=1)
    return counter, snapshot(constellation, spectrum, sample_rate_hz)
