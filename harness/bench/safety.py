"""What a plan must say, and must not ask, before any radio is opened."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from ...errors import InputError
from ...hardware.radios.kinds import KINDS, Kind
from ..plan.plan import Plan
from ..plan.point import Point
from ..plan.radio_table import RadioTable
from ..prediction.predicting import predict_point

DAMAGE_MARGIN_DB = 3.0
"""How far below its damage limit a receiver's input is kept, with the DAC at full scale."""

_LEAST_ATTENUATION_DB = 10.0
_MOST_BACK_OFF_DB = 5.0
"""Attenuators must bring a transmitter at full power this close to the damage limit, whatever software does."""
_CREST_DB = 10.0
_NOT_A_CABLE_DB = 20.0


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


def is_real_path(point: Point) -> bool:
    return point.config.radio.is_real and point.config.radio.noise == "none"


def needs_bench(point: Point) -> bool:
    return point.config.radio.is_real or point.config.radio.capture != "none"


@contextmanager
def blamed_on(plan: Plan, point: Point) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{plan.source}: {error}{f' (at {point.label})' if point.label else ''}") from None


def check_plan(plan: Plan) -> None:
    for point in plan.points:
        radio = point.config.radio
        with blamed_on(plan, point):
            # A simulation must not pass for the bench run that was meant.
            if "device" not in radio.model_fields_set and radio.model_fields_set - {"capture"}:
                raise InputError(f"radio.device: is missing; choose from loopback, {', '.join(KINDS)}")
            if needs_bench(point):
                check_modem(point)
            if radio.is_real:
                check_cabling(radio)
                check_level(point)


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
    most_dbm, damage_dbm = transmitter.kind.most_output_dbm, receiver.kind.damage_dbm
    if radio.attenuation_db < (least_db := max(_LEAST_ATTENUATION_DB, most_dbm - damage_dbm - _MOST_BACK_OFF_DB)):
        raise InputError(
            f"radio.attenuation: {radio.attenuation_db:g} dB could damage the receiver: a {transmitter.kind.name} "
            f"gives up to {most_dbm:+g} dBm, and a {receiver.kind.name} bears {damage_dbm:+g} dBm; fit at least "
            f"{least_db:g} dB"
        )
    if radio.radiate and radio.noise != "none":
        raise InputError(
            f'radio.radiate: noise = "{radio.noise}" needs a cable, as emulated fading, noise and interference '
            'must never go on the air; set radio.noise = "none"'
        )


def check_level(point: Point) -> None:
    radio, link = point.config.radio, point.config.link
    assert radio.attenuation_db is not None
    arriving_dbm = None
    if radio.noise == "thermal":
        if not point.config.channel.noise:
            raise InputError('channel.noise: a radio\'s own noise cannot be turned off; use radio.noise = "digital"')
        key, arriving_dbm = "link", predict_point(point).rx_power_dbm
    elif radio.noise == "none" and link.tx_power_dbm is not None:
        key, arriving_dbm = "link.tx_power", link.tx_power_dbm - radio.attenuation_db
        loss_db = link.tx_power_dbm - point.budget.rx_power_dbm if point.budget else 0.0
        if not radio.radiate and loss_db > radio.attenuation_db + _NOT_A_CABLE_DB:
            raise InputError(
                f"radio.radiate: the link budget loses {loss_db:.0f} dB and radio.attenuation is "
                f"{radio.attenuation_db:g} dB, so this path is no cable. To send from an antenna, on a frequency "
                "that you are licensed for, set radio.radiate = true"
            )
    receiver = ends(radio)[1].kind
    if arriving_dbm is not None and arriving_dbm + _CREST_DB > receiver.damage_dbm - DAMAGE_MARGIN_DB:
        raise InputError(
            f"{key}: puts {arriving_dbm:+.1f} dBm on the receive port, with peaks {_CREST_DB:g} dB higher, which "
            f"could damage a {receiver.name} (limit {receiver.damage_dbm:+g} dBm); lower the level"
        )
    if radio.noise == "thermal" and radio.calibration is None:
        raise InputError(
            'radio.calibration: is missing, and noise = "thermal" sets levels by it; make one with `railber calibrate`'
        )
