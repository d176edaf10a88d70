"""What a plan must say, and must not ask, before any radio is opened."""

from dataclasses import dataclass

from ....errors import InputError
from ....hardware.radios.kinds import KINDS, Kind
from ...plan.point import Point
from ...plan.tables import RadioTable

DAMAGE_MARGIN_DB = 3.0
"""How far below its damage limit a receiver's input is kept, with the DAC at full scale."""

_MIN_ATTENUATION_DB = _CREST_DB = 10.0
_MAX_BACK_OFF_DB = 5.0
"""Attenuators must bring a transmitter at full power this close to the damage limit, whatever software does."""


@dataclass(frozen=True)
class End:
    kind: Kind
    address: str


def ends(radio: RadioTable) -> tuple[End, End]:
    """The transmitter and the receiver, which may be one radio."""
    transmitter = End(KINDS[radio.device], (radio.address or "").strip())
    if radio.rx_address is None:
        return transmitter, transmitter
    return transmitter, End(KINDS[radio.rx_device or radio.device], radio.rx_address.strip())


def check_modem(point: Point) -> None:
    modem, what = point.config.modem, "a radio" if point.config.radio.is_real else "a capture"
    if modem.receiver == "ideal":
        raise InputError(
            f"modem.receiver: the ideal receiver needs the emulator's truth, which {what} lacks; "
            "use --set modem.receiver=tracking"
        )
    if point.modem.receive_antennas > 1 and point.config.radio.capture != "none":
        raise InputError("modem.antennas: a capture holds one antenna's signal; drop radio.capture")


def check_cabling(radio: RadioTable) -> None:
    transmitter, receiver = ends(radio)
    if radio.rx_device and radio.rx_address is None:
        raise InputError("radio.rx_address: is missing; radio.rx_device names a second radio, which needs one")
    for key, end in (("address", transmitter), ("rx_address", receiver)):
        if not end.address:
            raise InputError(
                f"radio.{key}: is missing, and railber never searches for a radio; write {end.kind.address_forms}"
            )
        try:
            end.kind.check_address(end.address)
        except InputError as error:
            raise InputError(f"radio.{key}: {error}") from None
    if radio.attenuation_db is None:
        raise InputError(
            "radio.attenuation: is missing, and nothing is transmitted without it; state all the loss between "
            'the transmit and receive ports, such as "40 dB"'
        )
    max_dbm, damage_dbm = transmitter.kind.max_output_dbm, receiver.kind.damage_dbm
    if radio.attenuation_db < (min_db := max(_MIN_ATTENUATION_DB, max_dbm - damage_dbm - _MAX_BACK_OFF_DB)):
        raise InputError(
            f"radio.attenuation: {radio.attenuation_db:g} dB could damage the receiver: a {transmitter.kind.name} "
            f"gives up to {max_dbm:+g} dBm, and a {receiver.kind.name} bears {damage_dbm:+g} dBm; fit at least "
            f"{min_db:g} dB"
        )


def check_arriving(key: str, arriving_dbm: float | None, radio: RadioTable) -> None:
    """Refuse a level at the receive port whose peaks could harm it. `key` is the one that sets the level."""
    receiver = ends(radio)[1].kind
    if arriving_dbm is not None and arriving_dbm + _CREST_DB > receiver.damage_dbm - DAMAGE_MARGIN_DB:
        raise InputError(
            f"{key}: puts {arriving_dbm:+.1f} dBm on the receive port, with peaks {_CREST_DB:g} dB higher, which "
            f"could damage a {receiver.name} (limit {receiver.damage_dbm:+g} dBm); lower the level"
        )
