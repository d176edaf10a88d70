"""The Code seam's other half: soft decoders."""

from collections.abc import Callable

from ...arrays import Bits, Reals
from ...models.codes.code import Code
from ...models.registries import load_members

Decoder = Callable[[Reals], Bits]
"""Rows of payload, from rows of log-likelihood ratios in the order of sending: positive for a zero, at any scale."""

_DECODERS: dict[type[Code], Decoder] = {}


def register_decoder(code: type[Code], decoder: Decoder) -> None:
    _DECODERS[code] = decoder


def decoder_for(code: Code) -> Decoder:
    load_members(__package__)
    return _DECODERS[type(code)]
