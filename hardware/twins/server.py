"""What both twins' servers share: a line of words to a request, on 127.0.0.1 alone."""

import math
import socket
import socketserver
from contextlib import suppress

from .cable import Cable
from .faults import Fault, Faults
from .front_end import FrontEnd


class Connection(socketserver.StreamRequestHandler):
    disable_nagle_algorithm = True
    server: "TwinServer"

    def answer(self, words: list[str]) -> None:
        raise NotImplementedError

    def ended(self) -> None:
        """Undo what the client left open."""

    def handle(self) -> None:
        self.server.clients.add(self.connection)
        try:
            with suppress(OSError):
                while line := self.rfile.readline(4096):
                    if words := line.decode("ascii", "replace").split():
                        self.answer(words)
        finally:
            self.server.clients.discard(self.connection)
            with self.server.cable.changed:
                self.ended()
                self.server.note_ports()
                self.server.cable.changed.notify_all()

    def read_exactly(self, size: int) -> bytes:
        if not 0 <= size <= 1 << 26 or len(data := self.rfile.read(size)) < size:
            raise ConnectionError
        return data

    def break_if(self, fault: str | None) -> None:
        """Inject a fault of the connection itself. The cable's lock must not be held."""
        if fault == "stall":
            while self.rfile.read(1):
                pass
            raise ConnectionError
        if fault == "disconnect":
            for client in list(self.server.clients):
                with suppress(OSError):
                    client.shutdown(socket.SHUT_RDWR)
            raise ConnectionError


class TwinServer(socketserver.ThreadingTCPServer):
    allow_reuse_address = daemon_threads = True
    request_queue_size = 32

    def __init__(self, port: int, handler: type[Connection], radio: FrontEnd, cable: Cable, faults: Faults) -> None:
        super().__init__(("127.0.0.1", port), handler)
        self.radio, self.cable, self.faults = radio, cable, faults
        self.clients: set[socket.socket] = set()
        self._noted: list[tuple[float, float | None]] = []

    def ports(self) -> list[tuple[float, float | None]]:
        """The gain of each transmit port, and the dBm that leaves it, if any."""
        raise NotImplementedError

    def begin_capture(self, samples: float) -> Fault | None:
        """Log a capture, and give the fault that is to strike it."""
        with self.cable.changed:
            if fault := self.faults.for_next_capture():
                self.cable.note("fault", kind=fault.kind)
            if samples < math.inf:
                self.cable.note("capture", samples=samples, rate_hz=self.radio.rx.sample_rate_hz)
        return fault

    def note_ports(self) -> None:
        """Log any change. This comes before each reply, so a client that has its reply finds the log up to date."""
        with self.cable.changed:
            if (ports := self.ports()) != self._noted:
                self._noted, (gains_db, powers_dbm) = ports, zip(*ports, strict=True)
                self.cable.note("ports", radio=self.radio.serial, gains_db=gains_db, powers_dbm=powers_dbm)

    @property
    def address(self) -> str:
        """What a plan names it by."""
        raise NotImplementedError
