"""Forward error correction: the inner modem carries each frame's coded bits as its payload."""

from dataclasses import dataclass, field, replace

from ...codes.code import Code, codes
from ...signal.payload import Payload
from ..keys import CodingKeys
from ..modem import Modem, Wrapped
from ..registry import Build, Settings, Wrapper, register_wrapper, wrappable


@dataclass(frozen=True)
class WithFec(Wrapped):
    fec: Code = field(kw_only=True)

    @property
    def data_bits_per_symbol(self) -> float:
        return self.inner.data_bits_per_symbol * self.code_rate


def _wrap(build: Build, settings: Settings) -> Modem:
    fec, payload = codes()[settings[CodingKeys].fec], settings.payload
    inner = build(replace(settings, carried=Payload(fec.coded_size(payload.size), payload.pattern)))
    return WithFec.around(wrappable(inner, "modem.fec", settings), payload=payload, fec=fec)


register_wrapper(Wrapper(CodingKeys, lambda settings: settings[CodingKeys].fec != "none", _wrap))
