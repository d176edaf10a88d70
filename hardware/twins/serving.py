"""Putting together one twin, or two on one cable."""

import threading
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import TextIO

from ...errors import FaultError
from ..radios.usrp_twin_module import build_module
from .cable import Cable
from .faults import Faults, check_variants
from .pluto import PlutoTwin, pluto_front_end
from .server import TwinServer
from .usrp import UsrpTwin, usrp_front_end

_FRONT_ENDS = {"pluto": pluto_front_end, "usrp": usrp_front_end}


@contextmanager
def serving(
    kinds: Sequence[str],
    port: int,
    attenuation_db: float,
    ppm: float,
    ad9364: bool,
    faults: Faults,
    log: TextIO | None,
    variants: Collection[str] = (),
) -> Iterator[list[TwinServer]]:
    """Serve one twin or two, joined by a cable.

    A second twin takes the next port, and a true crystal. Port 0 leaves the choice to the system.
    """
    check_variants(variants, kinds)
    if "usrp" in kinds:
        build_module()
    radios = [_FRONT_ENDS[kind](f"twin-{kind}-{number}", frozenset(variants)) for number, kind in enumerate(kinds, 1)]
    radios[0].crystal_error = ppm * 1e-6
    cable, servers = Cable(radios, attenuation_db, log), list[TwinServer]()
    with ExitStack() as stack:
        for number, (kind, radio) in enumerate(zip(kinds, radios, strict=True)):
            parts = (port and port + number, radio, cable, faults)
            try:
                server = stack.enter_context(PlutoTwin(*parts, ad9364) if kind == "pluto" else UsrpTwin(*parts))
            except OSError as error:
                raise FaultError(f"--port: cannot listen on {parts[0]} ({error.strerror}); choose another") from None
            server.note_ports()
            threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
            stack.callback(server.shutdown)
            servers.append(server)
        yield servers
