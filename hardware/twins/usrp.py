"""The USRP twin: the model of a B200 or B210 behind the UHD module in usrp_twin_module.cpp."""

import math
import time
from collections import deque
from dataclasses import dataclass

import numpy as np

from ..radios.interface import Span
from ..radios.kinds import TWIN_TYPE
from .cable import Cable
from .faults import Fault, Faults
from .front_end import FrontEnd, SignalChain
from .server import Connection, TwinServer
from .transmission import Transmission
from .usrp_clock import MasterClock

_FIFO_SAMPLES = 1 << 15
_LONGEST_WAIT_S = 0.02
_POLLS_TO_LOCK = 2
_TIMEOUT, _LATE_COMMAND, _OVERFLOW = 0x1, 0x2, 0x8
_BURST_ACK, _UNDERFLOW, _TIME_ERROR = 0x1, 0x2, 0x8
_CALIBRATED_WITHIN_HZ, _CALIBRATION_TONE = 100e6, 1 / 16
"""A longer retune calibrates the transmitter, with tones out to this share of the clock (UHD's ad9361_device.cpp)."""

_RANGES = {
    "shift": Span(0, 0),
    "frequency": Span(50e6, 6e9, 1),
    "bandwidth": Span(200e3, 56e6),
    "tx_gain": Span(0, 89.75, 0.25),
    "rx_gain": Span(0, 76, 1),
}
_DAUGHTERBOARDS = {
    "ubx": {"tx_gain": Span(0, 31.5, 0.5), "rx_gain": Span(0, 31.5, 0.5)},
    "wbx": {"tx_gain": Span(0, 25, 0.05), "rx_gain": Span(0, 31.5, 0.5)},
}
"""Their gains, from UHD's db_ubx.cpp, db_wbx_version2.cpp and db_wbx_common.cpp."""
_FIELDS = {"frequency": "frequency_hz", "gain": "gain_db", "second_gain": "second_gain_db"}


def usrp_front_end(serial: str, variants: frozenset[str] = frozenset()) -> FrontEnd:
    chains = SignalChain(1e9, 1e6, 0), SignalChain(1e9, 1e6, 0)
    return FrontEnd(serial, 17.0, _range("tx_gain", variants).high, *chains, variants=variants)


def _range(name: str, variants: frozenset[str]) -> Span:
    ranges = _RANGES
    for board in variants & _DAUGHTERBOARDS.keys():
        ranges = ranges | _DAUGHTERBOARDS[board]
    return ranges.get(name.replace("_second", "")) or ranges[name[3:]]


@dataclass
class _Stream:
    """A receive command that is under way."""

    start_s: float
    wanted: float
    fault: Fault | None
    done: int = 0

    @property
    def fault_at(self) -> int:
        return int(self.wanted * self.fault.place) if self.fault and self.wanted < math.inf else 1 << 18

    @property
    def due(self) -> str | None:
        return self.fault.kind if self.fault and self.done >= self.fault_at else None


class UsrpTwin(TwinServer):
    def __init__(self, port: int, radio: FrontEnd, cable: Cable, faults: Faults) -> None:
        super().__init__(port, _UhdClient, radio, cable, faults)
        self.clock, self.calibrated_at_hz = MasterClock(radio), radio.tx.frequency_hz
        self.settings = {"tx_bandwidth": 56e6, "rx_bandwidth": 56e6, "tx_shift": 0, "rx_shift": 0}
        self.polls_to_lock = {"tx": 0, "rx": 0}
        self.events: deque[int] = deque(maxlen=1000)
        self._stream: _Stream | None = None
        self.epoch_s, self.sending_channels = 0.0, 1
        self.last_told_s = 0.0
        """A command is late if it is timed for before this. The host's own slowness never makes it so."""
        # A burst is acknowledged here as soon as it is queued, but by a device only once it has left.
        radio.on_underflow = lambda: self.events.appendleft(_UNDERFLOW)

    @property
    def stream(self) -> _Stream | None:
        return self._stream

    @stream.setter
    def stream(self, stream: _Stream | None) -> None:
        self._stream = stream
        (self.cable.listeners.add if stream else self.cable.listeners.discard)(self.radio)

    def ports(self) -> list[tuple[float, float | None]]:
        """The state of the twin's ports. Outside a burst the transmitter is switched off."""
        radio, sending = self.radio, self.radio.transmission
        power = sending.power if sending and sending.unfinished else 0.0
        # A second port is taken to be given silence, so only its oscillator leaks.
        leakage = float(abs(radio.modulated(np.zeros(1, np.complex64))[0])) ** 2
        ports = [
            (radio.tx.gain_db, power),
            (radio.tx.second_gain_db, leakage * (power > 0 and self.sending_channels > 1)),
        ]
        return [(gain_db, radio.port_dbm(gain_db, power)) for gain_db, power in ports[: radio.channels]]

    @property
    def address(self) -> str:
        return f"type={TWIN_TYPE},addr=127.0.0.1,port={self.server_address[1]}"


class _UhdClient(Connection):
    server: UsrpTwin

    def setup(self) -> None:
        super().setup()
        self._sending: Transmission | None = None
        self._stream: _Stream | None = None
        self._payload = b""

    def answer(self, words: list[str]) -> None:
        twin = self.server
        try:
            if words[0] == "send":
                self._payload = self.read_exactly(8 * int(words[1]))
            if words[0] == "recv" and (stream := twin.stream) and stream.due in {"stall", "disconnect"}:
                twin.stream = None
                self.break_if(stream.due)
            with twin.cable.changed:
                reply = getattr(self, f"_on_{words[0]}")(*words[1:])
                twin.note_ports()
                twin.cable.changed.notify_all()
        except (AttributeError, TypeError, ValueError, LookupError):
            raise ConnectionError from None
        self.wfile.write(f"{reply}\n".encode() + (self._payload if words[0] == "recv" else b""))

    def ended(self) -> None:
        if self._sending:
            self._sending.unfinished = False
        if self.server.stream is self._stream:
            self.server.stream = None

    def _on_streamer(self) -> str:
        self.server.cable.note("streamer")
        return ""

    def _on_open(self) -> str:
        """Reset the twin. UHD sets a device up afresh each time that it opens it."""
        twin = self.server
        twin.clock, twin.radio.tracks_iq = MasterClock(twin.radio), True
        twin.settings |= {f"{side}_bandwidth": _RANGES["bandwidth"].high for side in ("tx", "rx")}
        return ""

    def _on_has(self, variant: str) -> int:
        return int(variant in self.server.radio.variants)

    def _on_range(self, name: str) -> str:
        clock = self.server.clock
        clocked = {"clock": clock.range_hz, "tx_rate": clock.sample_rates_hz, "rx_rate": clock.sample_rates_hz}
        span = clocked.get(name) or _range(name, self.server.radio.variants)
        if name == "rx_gain" and self._on_has("bad-range"):
            span = Span(0, 76_000, 1000)
        return " ".join(map(str, vars(span).values()))

    def _on_get(self, name: str) -> object:
        twin, side, setting = self.server, name[:2], name[3:]
        if name == "serial":
            return twin.radio.serial
        if name == "time":
            twin.cable.now_s += 1e-4 * (not twin.cable.listeners)
            twin.last_told_s = twin.cable.now_s
            return twin.cable.now_s - twin.epoch_s
        if name == "clock":
            return twin.clock.rate_hz
        if name == "channels":
            return twin.radio.channels
        if name == "shared_clock":
            return twin.clock.range_hz.high / (1 if self._on_has("fixed-clock") else 2)
        if setting == "rate":
            return twin.clock.reported_hz(side)
        if setting == "locked":
            twin.polls_to_lock[side] -= 1
            return int(twin.polls_to_lock[side] < 0)
        return twin.settings[name] if name in twin.settings else getattr(getattr(twin.radio, side), _FIELDS[setting])

    def _on_set(self, name: str, text: str) -> str:
        """Change a setting. Like UHD's own devices, it takes the nearest value that it can, and never refuses."""
        twin, side, setting = self.server, name[:2], name[3:]
        if name == "time":
            twin.epoch_s = twin.cable.now_s - float(text)
        elif name == "clock":
            twin.clock.set_by_hand(float(text))
        elif setting == "rate":
            twin.clock.set_sample_rate(side, float(text))
        elif name == "iq_tracking":
            twin.radio.tracks_iq = text == "1"
        else:
            span = _range(name, twin.radio.variants)
            value = span.floor(float(text) + span.step / 2)
            if name in twin.settings:
                twin.settings[name] = value
            else:
                setattr(getattr(twin.radio, side), _FIELDS[setting], value)
            if setting == "frequency":
                twin.polls_to_lock[side] = _POLLS_TO_LOCK
            if setting == "bandwidth":
                twin.cable.note("bandwidth")
            if name == "tx_frequency" and abs(value - twin.calibrated_at_hz) > _CALIBRATED_WITHIN_HZ:
                passed_hz = min(twin.settings["tx_bandwidth"], twin.settings["rx_bandwidth"]) / 2
                twin.calibrated_at_hz = value
                twin.radio.is_calibrated = passed_hz >= _CALIBRATION_TONE * twin.clock.rate_hz
        return ""

    def _on_event(self, timeout_s: str) -> int:
        events = self.server.events
        return events.popleft() if self.server.cable.changed.wait_for(lambda: events, float(timeout_s)) else 0

    def _on_send(self, count: str, time_s: str, ends: str, timeout_s: str, channels: str) -> int:
        twin, radio, cable = self.server, self.server.radio, self.server.cable
        twin.sending_channels = int(channels)
        if not (self._sending and self._sending.unfinished):
            start_s = cable.now_s if float(time_s) < 0 else float(time_s) + twin.epoch_s
            self._sending = Transmission(start_s, unfinished=True)
            if start_s < twin.last_told_s:
                twin.events.append(_TIME_ERROR)
            elif int(count):
                radio.transmission = self._sending
                cable.idle(max(start_s - cable.now_s, 0) * (not cable.listeners))
                cable.note("burst", output_dbm=radio.output_dbm(radio.tx.gain_db))
        sending = self._sending

        def position() -> float:
            return (cable.now_s - sending.start_s) * radio.tx.sample_rate_hz * (1 + radio.crystal_error)

        def has_room() -> bool:
            return sending.length < max(max(position(), 0) + _FIFO_SAMPLES, sending.awaited) or not sending.unfinished

        wait_s = min(float(timeout_s), _LONGEST_WAIT_S)
        if int(count) and ends == "0" and not cable.changed.wait_for(has_room, wait_s):
            # With nobody listening, the samples leave all the same, and no faster than they would.
            if not cable.listeners:
                cable.now_s += wait_s
                sending.forget_before(position() - _FIFO_SAMPLES)
            if not has_room():
                return 0
        sending.extend(radio.modulated(np.frombuffer(self._payload, np.complex64)))
        if ends == "1":
            sending.unfinished = False
            twin.events.append(_BURST_ACK)
        return int(count)

    def _on_stream(self, mode: str, count: str, time_s: str) -> str:
        twin, cable = self.server, self.server.cable
        twin.stream = None
        if mode != "o":
            start_s = cable.now_s if float(time_s) < 0 else float(time_s) + twin.epoch_s
            wanted = math.inf if mode == "a" else int(count)
            fault = Fault("late", 0) if start_s < twin.last_told_s else twin.begin_capture(wanted)
            twin.stream = self._stream = _Stream(start_s, wanted, fault)
            cable.idle(max(start_s - cable.now_s, 0))
        return ""

    def _on_recv(self, most: str, timeout_s: str, channels: str) -> str:
        twin, radio, cable, stream = self.server, self.server.radio, self.server.cable, self.server.stream
        self._payload = b""
        if stream is None or stream.due == "timeout":
            deadline = time.monotonic() + float(timeout_s)
            while (left_s := deadline - time.monotonic()) > 0:
                cable.changed.wait(left_s)
            return f"0 {_TIMEOUT} 0 0"
        if stream.due == "late":
            twin.stream = None
            return f"0 {_LATE_COMMAND} 0 0"
        if stream.due and (fault := stream.fault):
            stream.fault = None
            cable.spoil(radio, fault)
            if fault.kind == "overflow":
                stream.start_s += fault.samples / radio.rx.sample_rate_hz
                return f"0 {_OVERFLOW} 0 0"
        count = int(min(int(most), (stream.fault_at if stream.fault else stream.wanted) - stream.done))
        stamp_s = stream.start_s + stream.done / radio.rx.sample_rate_hz - twin.epoch_s
        self._payload = cable.receive(radio, count, int(channels)).tobytes()
        stream.done += count
        if stream.done >= stream.wanted:
            twin.stream = None
        return f"{count} 0 {stamp_s!r} {int(twin.stream is None)}"
