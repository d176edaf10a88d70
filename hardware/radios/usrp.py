"""A USRP, through UHD's Python API.

UHD's own helpers join samples across gaps, never read the transmitter's events and make a streamer for each
call, so the loops are here. One pair of streamers serves until the number of channels changes.
"""

import math
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, nullcontext, suppress
from functools import reduce
from operator import and_
from typing import Any

import numpy as np

from ...arrays import Complexes
from ...errors import FaultError
from .interface import (
    FREQUENCIES_HZ,
    GAINS_DB,
    RATES_HZ,
    BurstFault,
    Capture,
    FaultKind,
    Identity,
    Radio,
    RadioLimits,
    Side,
    Span,
    Streaming,
    confirm,
    patience_s,
    sensible,
)
from .kinds import IMAGES_ADVICE, KINDS, TWIN_TYPE, usrp_arguments
from .uhd_log import log_position, warnings_since
from .usrp_twin_module import load_module

# isort: split
import uhd

_LEAD_S = 0.05
"""How far ahead bursts and captures are timed."""
_SLICE_S = 0.1
_DEADLINE_S = 3.0
_LOWEST_RATE_HZ = 250e3
_MAX_SAMPLES = 1 << 24
"""A burst is streamed from the host's memory and back to it, which this bounds."""
_HOST_LATENCY_S = 0.1
_OPENING_SAMPLES = 256
"""Less than a packet, so that sending them does not wait for the burst to begin."""
_CLOCK_ERROR = 1e-6
"""How far short of the rate asked for a clock's synthesiser may fall."""
_MIN_GAINS_DB = Span(-30, 0)
"""Where the transmit gain of every USRP begins."""
_CURES = {
    "Could not find path for image": f"UHD lacks this USRP's firmware or FPGA image. {IMAGES_ADVICE}",
    "insufficient permissions": f"this user may not open the USRP. {KINDS['usrp'].permission_advice}",
}
"""Words of UHD's that mean that the host, and not the address, is at fault."""

_Received, _Sent = uhd.types.RXMetadataErrorCode, uhd.types.TXMetadataEventCode
_RECEIVE_FAULTS: dict[Any, FaultKind] = {_Received.overflow: "overflow", _Received.late: "late"}
_SEND_FAULTS: dict[Any, FaultKind] = {
    _Sent.underflow: "underflow",
    _Sent.underflow_in_packet: "underflow",
    _Sent.time_error: "late",
    _Sent.seq_error: "gap",
    _Sent.seq_error_in_packet: "gap",
}


@contextmanager
def _faults(doing: str) -> Iterator[None]:
    """Turn UHD's exceptions into faults that name their cause.

    UHD often gives the cause of a failure in a warning, and then raises something vaguer or nothing.
    """
    position = log_position()
    try:
        yield
    except (RuntimeError, LookupError, OSError, ValueError) as error:
        warnings, detail = warnings_since(position), " ".join(str(error).split())
        warned = f" (UHD warned: {' '.join(warnings)})" if warnings else ""
        if isinstance(error, BurstFault):
            raise BurstFault(error.kind, error.detail + warned) from None
        if isinstance(error, FaultError):
            raise FaultError(f"{error}{warned}") from None
        failure = f"failed while {doing} ({detail}){warned}"
        if cure := next((cure for words, cure in _CURES.items() if words in failure), None):
            raise FaultError(f"{cure}. It {failure}") from None
        kind: FaultKind = "timeout" if "timed out" in detail.lower() or "timeout" in detail.lower() else "connection"
        raise BurstFault(kind, f"the USRP {failure}") from None


def _span(setting: str, possible: Span, *uhd_ranges: Any) -> Span:
    """What the ranges have in common."""
    spans = (sensible(setting, Span(each.start(), each.stop(), each.step()), possible) for each in uhd_ranges)
    return reduce(and_, spans)


def _stream_arguments(channels: int) -> Any:
    arguments = uhd.usrp.StreamArgs("fc32", "sc16")
    arguments.channels = list(range(channels))
    return arguments


def _wait_for(condition: Callable[[], bool], failure: str) -> None:
    deadline = time.monotonic() + _DEADLINE_S
    while not condition():
        if time.monotonic() > deadline:
            raise BurstFault("timeout", failure)
        time.sleep(0.002)


class Usrp(Radio):
    def __init__(self, address: str) -> None:
        arguments = usrp_arguments(address)
        if arguments.get("type") == TWIN_TYPE:
            load_module()
        self._sender = ThreadPoolExecutor(1)
        self._sending: Future[None] | None = None
        self._enough = threading.Event()
        self._loaded: Complexes | None = None
        self._capture_begins_s: float | None = None
        self._channels = 0
        self._tx_stream: Any = None
        self._rx_stream: Any = None
        with _faults(f"connecting to {address}"):
            usrp = self._usrp = uhd.usrp.MultiUSRP(address)
            self.mute()
            about = usrp.get_usrp_rx_info()
            self.identity = Identity(about["mboard_id"], about["mboard_serial"] or "unknown")
            clocks = _span("clock", RATES_HZ, usrp.get_master_clock_rate_range(0))
            # Of the USRPs only a B2xx, which is built on an AD936x, can move its clock while it is open.
            self._is_b2xx = clocks.low < clocks.high
            self._top_clock_hz = clocks.high if self._is_b2xx and "master_clock_rate" not in arguments else None
            self.details = {
                "master clock": "set for each rate"
                if self._top_clock_hz
                else f"{usrp.get_master_clock_rate() / 1e6:g} MHz"
            }
            rates = _span("sample rate", RATES_HZ, usrp.get_rx_rates(), usrp.get_tx_rates())
            self._bandwidths_hz = _span(
                "bandwidth", RATES_HZ, usrp.get_rx_bandwidth_range(), usrp.get_tx_bandwidth_range()
            )
            self.limits = RadioLimits(
                _span("frequency", FREQUENCIES_HZ, usrp.get_fe_rx_freq_range(), usrp.get_fe_tx_freq_range()),
                Span(max(rates.low, _LOWEST_RATE_HZ), self._top_clock_hz or rates.high),
                self._bandwidths_hz.high,
                Streaming(_MAX_SAMPLES, _MAX_SAMPLES, math.inf, _LEAD_S + _HOST_LATENCY_S, _LEAD_S, math.inf),
                usrp.get_rx_num_channels(),
                clocks.high / 2 if self._is_b2xx else math.inf,
            )

    def tune(self, frequency_hz: float, min_rate_hz: float, receive_channels: int = 1) -> tuple[Side, Side]:
        self.mute()
        with _faults(f"tuning to {frequency_hz / 1e6:g} MHz"):
            if receive_channels != self._channels:
                # A B2xx holds its clock to what the streamers that exist allow.
                self._tx_stream = self._rx_stream = None
                self._channels = receive_channels
                self._prepare_ports()
            self._set_rate(max(min_rate_hz, self.limits.sample_rate_hz.low))
            # A retune calibrates an AD936x with tones that a narrow filter would stop. On other models the filters
            # are left alone: most are fixed, and an N310 restarts its daughterboard at each change.
            if self._is_b2xx:
                self._set_bandwidth(self._bandwidths_hz.high)
            tx = self._tune_side("tx", frequency_hz, 0)
            rx, *_ = (self._tune_side("rx", frequency_hz, channel) for channel in range(receive_channels))
            if self._is_b2xx:
                wanted_hz = self._bandwidths_hz.floor(rx.sample_rate_hz)
                for found_hz in self._set_bandwidth(wanted_hz):
                    confirm("bandwidth", wanted_hz, found_hz, 0.2 * wanted_hz)
            if self._rx_stream is None:
                # A B210 cannot receive on two channels and send on one. Its second is given silence, at least gain.
                self._tx_stream = self._usrp.get_tx_stream(_stream_arguments(receive_channels if self._is_b2xx else 1))
                self._rx_stream = self._usrp.get_rx_stream(_stream_arguments(receive_channels))
            return tx, rx

    def _prepare_ports(self) -> None:
        usrp = self._usrp
        for channel in range(self._channels):
            # IQ tracking mistakes BPSK across DC for imbalance. Most other models have none, and some then raise.
            with nullcontext() if self._is_b2xx else suppress(RuntimeError):
                usrp.set_rx_iq_balance(False, channel)
            if "TX/RX" in usrp.get_tx_antennas() and "RX2" in usrp.get_rx_antennas(channel):
                usrp.set_tx_antenna("TX/RX")
                usrp.set_rx_antenna("RX2", channel)

    def _set_bandwidth(self, bandwidth_hz: float) -> tuple[float, float]:
        self._usrp.set_tx_bandwidth(bandwidth_hz)
        for channel in range(self._channels):
            self._usrp.set_rx_bandwidth(bandwidth_hz, channel)
        return self._usrp.get_tx_bandwidth(), self._usrp.get_rx_bandwidth()

    def _set_rate(self, min_hz: float) -> None:
        """Set a sample rate of at least `min_hz`.

        UHD rounds a rate to its clock over a whole number. Only an even one gives a flat passband.

        Left to itself, a B2xx moves its clock at each new rate, and the other side's rate then reads back wrong.
        """
        usrp = self._usrp
        if self._top_clock_hz:
            top_hz = self._top_clock_hz if self._channels == 1 else self.limits.shared_rate_hz
            rate_hz = min(1000 * math.ceil(min_hz / 1000), top_hz)
            usrp.set_master_clock_rate(rate_hz * 2 ** math.floor(math.log2(top_hz / rate_hz)))
        clock_hz = usrp.get_master_clock_rate()
        divisor = max(1, math.floor(clock_hz / min_hz * (1 + _CLOCK_ERROR)))
        divisor -= divisor % (4 if divisor > 256 else 2 if divisor > 1 else 1)
        usrp.set_rx_rate(clock_hz / divisor)
        usrp.set_tx_rate(clock_hz / divisor)
        confirm("master clock", clock_hz, usrp.get_master_clock_rate(), 0)
        if (found_hz := min(usrp.get_rx_rate(), usrp.get_tx_rate())) < 0.999 * min_hz:
            raise FaultError(
                f"the USRP runs at {found_hz / 1e6:g} MS/s where {min_hz / 1e6:g} are needed; raise "
                "master_clock_rate in its address, or lower modem.bit_rate"
            )

    def _tune_side(self, side: str, frequency_hz: float, channel: int) -> Side:
        def call(name: str, *arguments: Any) -> Any:
            return getattr(self._usrp, name.format(side))(*arguments, channel)

        call("set_{}_freq", uhd.types.TuneRequest(frequency_hz))
        found_hz = confirm("frequency", frequency_hz, call("get_{}_freq"), 100)
        if "lo_locked" in call("get_{}_sensor_names"):
            _wait_for(lambda: call("get_{}_sensor", "lo_locked").to_bool(), "the USRP's oscillator does not lock")
        gains = _span(f"{side} gain", GAINS_DB, call("get_{}_gain_range"))
        return Side(found_hz, call("get_{}_rate"), Span(gains.low, gains.high, gains.step or 1.0))

    def start(self, samples: Complexes, gain_db: float) -> None:
        self.load(samples, gain_db)
        with _faults("starting to transmit"):
            begin_s = self._now_s() + _LEAD_S
            sending = self._begin(begin_s, cyclic=True)
            _wait_for(lambda: sending.done() or self._now_s() >= begin_s, "the USRP's clock has stopped")

    def load(self, samples: Complexes, gain_db: float) -> None:
        with _faults("starting to transmit"):
            self._usrp.set_tx_gain(float(gain_db))
            confirm("transmit gain", gain_db, self._usrp.get_tx_gain(), 0.26)
            while self._tx_stream.recv_async_msg(uhd.types.TXAsyncMetadata(), 0.0):
                pass  # These belong to an earlier burst.
            self._loaded, self._capture_begins_s = samples.astype(np.complex64, copy=False), None

    def send(self) -> None:
        with _faults("starting to transmit"):
            self._begin(self._capture_begins_s or self._now_s() + _LEAD_S, cyclic=False)

    def _begin(self, begin_s: float, cyclic: bool) -> Future[None]:
        samples, self._loaded, metadata = self._loaded, None, uhd.types.TXMetadata()
        assert samples is not None
        metadata.start_of_burst = metadata.has_time_spec = True
        metadata.time_spec = uhd.types.TimeSpec(begin_s)
        done = self._send_some(samples[:_OPENING_SAMPLES], metadata)
        self._enough.clear()
        self._sending = self._sender.submit(self._send_rest, samples, done, metadata, cyclic)
        return self._sending

    def _send_some(self, samples: Complexes, metadata: Any, timeout_s: float = _SLICE_S) -> int:
        """A send that times out takes only some of its samples."""
        # UHD takes an array's memory for rows of complex64, whatever it holds.
        rows = np.zeros((self._tx_stream.get_num_channels(), len(samples)), np.complex64)
        rows[0] = samples
        if sent := self._tx_stream.send(rows, metadata, timeout_s):
            metadata.start_of_burst = metadata.has_time_spec = False
        return sent

    def _send_rest(self, samples: Complexes, done: int, metadata: Any, cyclic: bool) -> None:
        while not self._enough.is_set() and (cyclic or done < len(samples)):
            done += self._send_some(samples[done % len(samples) :][: 1 << 16], metadata)
        metadata.end_of_burst = True
        self._send_some(samples[:0], metadata, _DEADLINE_S)

    def _end_sending(self) -> None:
        self._enough.set()
        sending, self._sending = self._sending, None
        if sending:
            sending.result()

    def stop(self) -> None:
        if self._sending is None:
            return
        with _faults("ending a burst"):
            self._end_sending()
            event, deadline = uhd.types.TXAsyncMetadata(), time.monotonic() + 2 * _DEADLINE_S
            fault, acknowledged = None, False
            # Reading on to the acknowledgement keeps it from being taken for the next burst's.
            while not acknowledged and time.monotonic() < deadline:
                if self._tx_stream.recv_async_msg(event, _SLICE_S):
                    acknowledged = event.event_code == _Sent.burst_ack
                    if kind := _SEND_FAULTS.get(event.event_code):
                        fault = fault or BurstFault(kind, f"the USRP reported {event.event_code.name}")
            if fault or not acknowledged:
                raise fault or BurstFault("timeout", "the USRP never acknowledged the burst")

    def capture(self, count: int, gain_db: float, meanwhile: Callable[[], None] = lambda: None) -> Capture:
        with _faults("receiving"):
            for channel in range(self._channels):
                self._usrp.set_rx_gain(float(gain_db), channel)
                confirm("receive gain", gain_db, self._usrp.get_rx_gain(channel), 0.51)
            command = uhd.types.StreamCMD(uhd.types.StreamMode.num_done)
            command.num_samps, command.stream_now = count, False
            rate_hz = self._usrp.get_rx_rate()
            begin_s = self._capture_begins_s = self._now_s() + _LEAD_S
            command.time_spec = uhd.types.TimeSpec(begin_s)
            self._rx_stream.issue_stream_cmd(command)
            try:
                meanwhile()
                return Capture(self._receive(count, begin_s, rate_hz))
            except BurstFault:
                self._flush()
                raise

    def _receive(self, count: int, begin_s: float, rate_hz: float) -> Complexes:
        samples, metadata = np.empty((self._channels, count), np.complex64), uhd.types.RXMetadata()
        done, first_s, deadline = 0, None, time.monotonic() + patience_s(count, rate_hz)
        while done < count:
            rows = np.empty((self._channels, min(count - done, 1 << 16)), np.complex64)
            got = self._rx_stream.recv(rows, metadata, _SLICE_S)
            samples[:, done : done + got] = rows[:, :got]
            if metadata.error_code not in {_Received.none, _Received.timeout}:
                kind = _RECEIVE_FAULTS.get(metadata.error_code, "gap")
                raise BurstFault(kind, f"the USRP reported {metadata.error_code.name} after {done + got:,} samples")
            if got and metadata.has_time_spec:
                stamp_s = metadata.time_spec.get_real_secs() - done / rate_hz
                first_s = stamp_s if first_s is None else first_s
                if stamp_s < begin_s - _LEAD_S / 2:
                    raise BurstFault("stale", "the USRP gave samples from before the capture")
                if abs(stamp_s - first_s) * rate_hz > 0.5:
                    raise BurstFault("overflow", f"the USRP's time stamps jump after {done:,} samples")
            done += got
            if not got and time.monotonic() > deadline:
                raise BurstFault("timeout", f"the USRP gave {done:,} of {count:,} samples")
        return samples

    def _flush(self) -> None:
        self._rx_stream.issue_stream_cmd(uhd.types.StreamCMD(uhd.types.StreamMode.stop_cont))
        spare, metadata = np.empty((self._channels, 1 << 16), np.complex64), uhd.types.RXMetadata()

        def drained() -> bool:
            return not self._rx_stream.recv(spare, metadata, _SLICE_S) and metadata.error_code == _Received.timeout

        _wait_for(drained, "the USRP will not stop streaming")

    def mute(self) -> None:
        with _faults("muting"):
            self._enough.set()
            for channel in range(self._usrp.get_tx_num_channels()):
                listed_db = self._usrp.get_tx_gain_range(channel).start()
                min_db = listed_db if listed_db in _MIN_GAINS_DB else _MIN_GAINS_DB.high
                self._usrp.set_tx_gain(min_db, channel)
                confirm("transmit gain", min_db, self._usrp.get_tx_gain(channel), 0.26)
            self._end_sending()

    def release(self) -> None:
        with suppress(RuntimeError):
            self._end_sending()
        self._sender.shutdown()
        # Streamers must go before their device.
        del self._tx_stream, self._rx_stream, self._usrp

    def _now_s(self) -> float:
        return self._usrp.get_time_now().get_real_secs()
