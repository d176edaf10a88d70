"""The kinds of radio: what each can give and bear, and which addresses name exactly one device."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module

from ...errors import FaultError, InputError
from .interface import Radio

TWIN_TYPE = "railber_twin"
"""The `type` in the address of a USRP twin."""

IMAGES_ADVICE = "Install UHD's tools (Debian: uhd-host) and run `sudo uhd_images_downloader -t b2xx`"


def usrp_arguments(address: str) -> dict[str, str]:
    return {key.strip(): value.strip() for key, _, value in (part.partition("=") for part in address.split(","))}


def _is_one_host(host: str) -> bool:
    return bool(re.fullmatch(r"[\w.-]+", host)) and not host.endswith(".255") and host != "0.0.0.0"


def _names_one_pluto(address: str) -> bool:
    network = re.fullmatch(r"ip:(?:([^:]+)|\[[0-9a-fA-F:]+(?:%\w+)?\])(?::\d{1,5})?", address)
    if network:
        return network[1] is None or _is_one_host(network[1])
    return bool(re.fullmatch(r"usb:\d+\.\d+(\.\d+)?", address))


def _names_one_usrp(address: str) -> bool:
    arguments = usrp_arguments(address)
    if arguments.get("type") == TWIN_TYPE:
        return arguments.get("port", "").isdigit()
    if "addr" in arguments:
        return _is_one_host(arguments["addr"])
    return arguments.get("type") == "b200" and bool(arguments.get("serial"))


@dataclass(frozen=True)
class Kind:
    name: str
    max_output_dbm: float
    """A full-scale tone at the highest gain, by the maker's figures. A given unit may be several dB below."""
    damage_dbm: float
    names_one_device: Callable[[str], bool]
    address_forms: str
    install_advice: str
    permission_advice: str
    tuning_advice: str = ""

    def check_address(self, address: str) -> None:
        if not self.names_one_device(address):
            raise InputError(
                f"{address!r} does not name one {self.name}, and railber never searches for a radio; "
                f"write {self.address_forms}"
            )

    def open(self, address: str) -> Radio:
        self.check_address(address)
        try:
            driver = import_module(f".{self.name.lower()}", __package__)
        except (ImportError, OSError, AttributeError, TypeError) as error:
            # A binding that does not match its C library fails with any of these.
            raise FaultError(
                f"the {self.name} library does not load ({error}). {self.install_advice}, then run `railber doctor`"
            ) from None
        return getattr(driver, self.name.capitalize())(address)


KINDS = {
    "pluto": Kind(
        "Pluto",
        7.0,
        2.5,
        _names_one_pluto,
        '"ip:HOST", "ip:HOST:PORT" or "usb:BUS.DEVICE.INTERFACE"',
        "Install libiio 0.x (Debian: libiio0) and `pip install 'railber[pluto]'`",
        "Install libiio's udev rule and its tools (Debian: libiio0 libiio-utils), and plug the radio in again",
        "put the Pluto in AD9364 mode, which tunes from 70 to 6000 MHz, or ",
    ),
    "usrp": Kind(
        "USRP",
        20.0,
        -15.0,
        _names_one_usrp,
        '"addr=HOST" or "type=b200,serial=SERIAL"',
        "Install UHD's Python API from the system (Debian: python3-uhd uhd-host)",
        "Install UHD's udev rules (Debian: uhd-host), and plug the radio in again",
    ),
}
