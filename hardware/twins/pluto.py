"""The Pluto twin: a server of libiio's text protocol, IIOD."""

import errno
import math
from collections import deque

import numpy as np

from .cable import Cable
from .faults import Faults
from .front_end import FrontEnd, SignalChain
from .pluto_attributes import ADC, DAC, OVERFLOW, PHY, TONES, UNDERFLOW, Key, PlutoAttributes
from .server import Connection, TwinServer
from .transmission import Transmission

_LARGEST_BUFFER = 1 << 22
_CHANNELS = {"00000003": 1, "0000000f": 2}
"""By the mask of their I and Q."""
_LINK_HZ, _LATENCY_S = 5e6, (0.002, 0.05)
"""A first block reaches the DAC after its time on USB, and the host's own delay."""
_TONE_SAMPLES = 4096


def pluto_front_end(serial: str, variants: frozenset[str] = frozenset()) -> FrontEnd:
    return FrontEnd(serial, 5.5, 0.0, SignalChain(0, 0, 0), SignalChain(0, 0, 0), variants=variants)


class PlutoTwin(TwinServer):
    def __init__(self, port: int, radio: FrontEnd, cable: Cable, faults: Faults, ad9364: bool) -> None:
        super().__init__(port, _IiodClient, radio, cable, faults)
        self.attributes = PlutoAttributes(radio, ad9364)
        self.kernel_buffers = {DAC: 4, ADC: 4}
        self.owners: dict[str, Connection] = {}
        self.timeout_s = 1.0
        """How long the device waits for a buffer to fill. libiio's clients send half of their own time-out."""
        radio.on_underflow = lambda: self.raise_flag(DAC, UNDERFLOW)
        self.play_tone_generator()

    @property
    def address(self) -> str:
        return f"ip:127.0.0.1:{self.server_address[1]}"

    def ports(self) -> list[tuple[float, float | None]]:
        radio, read = self.radio, self.attributes.read
        ports = [(radio.tx.gain_db, radio.transmission.power if radio.transmission else 0.0)]
        if self.attributes.channels == 2:
            # The second port is on no cable. It has its own gain and tones, and shares the oscillator.
            scale = max(float(read((DAC, tone, "scale"))) for tone in TONES[4:])
            power = float(abs(radio.modulated(np.full(1, scale, np.complex64))[0])) ** 2
            ports.append((float(read((PHY, "OUTPUT voltage1", "hardwaregain")).split()[0]), power))
        return [(gain_db, radio.port_dbm(gain_db, power)) for gain_db, power in ports]

    def raise_flag(self, device: str, flag: int) -> None:
        self.attributes.status[device] |= flag

    def play_tone_generator(self) -> None:
        """Send the tone generator's signal.

        This is what the DAC does whenever it has no buffer. Of the four tones, the first is modelled.
        """
        scale, frequency_hz = (float(self.attributes.read((DAC, TONES[0], name))) for name in ("scale", "frequency"))
        cycles = round(frequency_hz / self.radio.tx.sample_rate_hz * _TONE_SAMPLES)
        tone = scale * np.exp(2j * np.pi * cycles * np.arange(_TONE_SAMPLES) / _TONE_SAMPLES)
        self.radio.transmission = Transmission(self.cable.now_s, cyclic=True)
        self.radio.transmission.extend(self.radio.modulated(tone.astype(np.complex64)))


class _Refusal(Exception):
    """Carries an errno to the client."""


def _key(words: list[str]) -> Key:
    return words[0], " ".join(words[1:-1]), words[-1]


class _IiodClient(Connection):
    """One connection to the twin. libiio makes one connection for attributes, and one more for each buffer."""

    server: PlutoTwin

    def setup(self) -> None:
        super().setup()
        self._cyclic = False
        self._samples = self._pushes = 0
        self._mask = ""
        self._filled: deque[bytes] = deque()

    def answer(self, words: list[str]) -> None:
        command = getattr(self, f"_on_{words[0].lower()}", None)
        try:
            if command is None:
                raise _Refusal(errno.EINVAL)
            command(*words[1:])
        except _Refusal as refusal:
            self._say(-refusal.args[0])
        except (TypeError, ValueError, LookupError):
            self._say(-errno.EINVAL)

    def ended(self) -> None:
        for device in [device for device, owner in self.server.owners.items() if owner is self]:
            del self.server.owners[device]
            if device == DAC:
                if sending := self.server.radio.transmission:
                    sending.unfinished = False
                self.server.play_tone_generator()
            else:
                self.server.cable.listeners.discard(self.server.radio)

    def _say(self, number: int, data: bytes = b"") -> None:
        self.server.note_ports()
        self.wfile.write(b"%d\n%b" % (number, data))

    def _on_exit(self) -> None:
        raise ConnectionError

    def _on_version(self) -> None:
        self.wfile.write(b"0.25.railber\n")

    def _on_print(self) -> None:
        description = self.server.attributes.description()
        self._say(len(description), description + b"\n")

    def _on_timeout(self, milliseconds: str) -> None:
        self.server.timeout_s = int(milliseconds) / 1000 or math.inf
        self._say(0)

    def _on_gettrig(self, device: str) -> None:
        raise _Refusal(errno.ENOENT)

    def _on_set(self, device: str, setting: str, count: str) -> None:
        self.server.kernel_buffers[device] = min(max(int(count), 1), 64)
        self._say(0)

    def _on_read(self, *path: str) -> None:
        try:
            with self.server.cable.changed:
                value = self.server.attributes.read(_key(list(path))).encode() + b"\0"
        except OSError as error:
            raise _Refusal(error.errno) from None
        self._say(len(value), value + b"\n")

    def _on_write(self, *words: str) -> None:
        twin, value = self.server, self.read_exactly(int(words[-1]))
        try:
            with twin.cable.changed:
                twin.attributes.write(_key(list(words[:-1])), value.rstrip(b"\0").decode().strip())
                if DAC not in twin.owners:
                    twin.play_tone_generator()
        except OSError as error:
            raise _Refusal(error.errno) from None
        self._say(len(value))

    def _on_open(self, device: str, samples: str, mask: str, *cyclic: str) -> None:
        twin = self.server
        channels, max_channels = _CHANNELS.get(mask, 0), twin.radio.channels if device == ADC else 1
        if device not in twin.kernel_buffers or not 0 < channels <= max_channels:
            raise _Refusal(errno.EINVAL)
        if int(samples) % 2 or int(samples) <= 0:
            raise _Refusal(errno.EINVAL)
        if int(samples) * channels > _LARGEST_BUFFER:
            raise _Refusal(errno.ENOMEM)
        with twin.cable.changed:
            # The last owner's connection may have closed so lately that its thread has yet to notice.
            if not twin.cable.changed.wait_for(lambda: device not in twin.owners, 1.0):
                raise _Refusal(errno.EBUSY)
            twin.owners[device] = self
            if device == DAC:
                # Until its host has filled the queue that it asked for, a receiver waits for more.
                twin.radio.transmission = None if cyclic else Transmission(twin.cable.now_s, unfinished=True)
            else:
                twin.cable.listeners.add(twin.radio)
        self._samples, self._cyclic, self._mask, self._pushes = int(samples), bool(cyclic), mask, 0
        self._filled.clear()
        self._say(0)

    def _on_close(self, device: str) -> None:
        with self.server.cable.changed:
            self.ended()
        self._say(0)

    def _on_writebuf(self, device: str, size: str) -> None:
        radio, cable = self.server.radio, self.server.cable
        if self.server.owners.get(device) is not self or device != DAC:
            raise _Refusal(errno.EBADF)
        self._say(0)
        counts = np.frombuffer(self.read_exactly(int(size)), "<i2")
        samples = radio.modulated((counts.astype(np.float32) / np.float32(2**15)).view(np.complex64))
        with cable.changed:
            sending = radio.transmission
            rate_hz, self._pushes = radio.tx.sample_rate_hz, self._pushes + 1
            if sending and sending.unfinished and not sending.length:
                latency_s = len(samples) / _LINK_HZ + cable.random.uniform(*_LATENCY_S)
                sending.start_s = cable.now_s + latency_s * bool(cable.listeners)
                cable.idle(0)
            elif self._cyclic or not sending or sending.start_s + sending.length / rate_hz < cable.now_s:
                # A host cannot know how far round a cyclic buffer has gone.
                head_start_s = self._cyclic * cable.random.integers(len(samples)) / rate_hz
                sending = radio.transmission = Transmission(cable.now_s - head_start_s, self._cyclic)
                cable.idle(0)
            if not sending.length:
                cable.note("burst", output_dbm=radio.output_dbm(radio.tx.gain_db))
            sending.extend(samples)
            sending.unfinished &= self._pushes < self.server.kernel_buffers[DAC]
            cable.changed.notify_all()
        self._say(int(size))

    def _on_readbuf(self, device: str, size: str) -> None:
        twin = self.server
        if twin.owners.get(device) is not self or device != ADC:
            raise _Refusal(errno.EBADF)
        if not self._filled:
            self._fill()
        block = self._filled.popleft()[: int(size)]
        self._say(len(block), f"{self._mask}\n".encode() + block)

    def _fill(self) -> None:
        """Fill the receive buffers.

        Every kernel buffer fills at once and then waits, so all but the first are stale when they are read.
        """
        twin, radio, cable, channels = self.server, self.server.radio, self.server.cable, _CHANNELS[self._mask]
        count = twin.kernel_buffers[ADC] * self._samples
        fault = twin.begin_capture(count)
        kind = fault.kind if fault else None
        self.break_if(kind)
        if kind == "timeout" or self._samples / radio.rx.sample_rate_hz > twin.timeout_s:
            raise _Refusal(errno.ETIMEDOUT)
        with cable.changed:
            cable.listeners.add(radio)
            samples = cable.receive(radio, int(count * fault.place) if fault else count, channels)
            if fault:
                cable.spoil(radio, fault)
                samples = np.concatenate([samples, cable.receive(radio, count - samples.shape[1], channels)], axis=1)
            cable.listeners.discard(radio)
            # With no buffer free the ADC overflows, though the blocks themselves are whole.
            twin.raise_flag(ADC, OVERFLOW)
        for block in np.split(samples.T, twin.kernel_buffers[ADC]):
            counts = np.ascontiguousarray(block).view(np.float32) * np.float32(2**11)
            self._filled.append(counts.astype("<i2").tobytes())
