"""The faults that a twin can inject, and the ways in which one unit differs from the next."""

import re
from collections.abc import Collection
from dataclasses import dataclass

from ...errors import InputError

FAULTS = ("overflow", "underflow", "stale", "timeout", "stall", "disconnect")


@dataclass(frozen=True)
class Fault:
    kind: str
    place: float = 0.5
    """How far through the capture it strikes."""
    samples: int = 3000
    """What an overflow drops, an underflow delays the rest by, or a stale buffer replaces with older ones."""


class Faults:
    """The faults that a twin injects.

    `captures` numbers the captures to spoil, from 1: as in "2,5", "3-6", or "8-" for all from the eighth.
    """

    def __init__(self, kind: str | None, captures: str) -> None:
        parts = [re.fullmatch(r"(\d{1,9})(-(\d{0,9}))?", part.strip()) for part in captures.split(",")]
        if not all(parts):
            raise InputError(f"--fault-at: {captures!r} must list captures by number, as in 2,5 or 3-6 or 8-")
        self._spans = [
            range(int(part[1]), int(part[3] or (2**62 if part[2] else part[1])) + 1) for part in parts if part
        ]
        self._kind, self._count = kind, 0

    def for_next_capture(self) -> Fault | None:
        self._count += 1
        return Fault(self._kind) if self._kind and any(self._count in span for span in self._spans) else None


_EITHER = ("pluto", "usrp")
VARIANTS = {
    "old-firmware": ("pluto",),
    "two-channel": _EITHER,
    "fixed-clock": ("usrp",),
    "ubx": ("usrp",),
    "wbx": ("usrp",),
    "no-images": ("usrp",),
    "no-permission": ("usrp",),
    "bad-range": _EITHER,
    "phase-noise": _EITHER,
    "compression": _EITHER,
    "warming": _EITHER,
}
"""Each variant, and the kinds of radio that have it."""


def check_variants(variants: Collection[str], kinds: Collection[str]) -> None:
    if {"ubx", "wbx"} <= set(variants):
        raise InputError("--variant: a twin has one daughterboard; keep ubx or wbx")
    for variant in variants:
        if not set(VARIANTS[variant]) & set(kinds):
            raise InputError(f"--variant: {variant} is for a {VARIANTS[variant][0]} twin; serve one, or drop it")
