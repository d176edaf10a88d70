"""The ways in which one unit differs from the next."""

from collections.abc import Collection

from ...errors import InputError

_EITHER = ("pluto", "usrp")
VARIANTS = {
    "old-firmware": ("pluto",),
    "two-channel": _EITHER,
    "fixed-clock": ("usrp",),
    "no-images": ("usrp",),
    "no-permission": ("usrp",),
    "bad-range": _EITHER,
    "phase-noise": _EITHER,
    "compression": _EITHER,
    "warming": _EITHER,
}
"""Each variant, and the kinds of radio that have it."""


def check_variants(variants: Collection[str], kinds: Collection[str]) -> None:
    for variant in variants:
        if not set(VARIANTS[variant]) & set(kinds):
            raise InputError(f"--variant: {variant} is for a {VARIANTS[variant][0]} twin; serve one, or drop it")
