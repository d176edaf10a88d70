"""The keys of [radio]."""

from typing import Annotated

from pydantic import BeforeValidator as Check
from pydantic import Field

from ...hardware.radios.kinds import KINDS
from ...models.keys import units
from ...models.keys.fields import OneOf, Ranged, Table, flag, text
from ...models.keys.kinds import Loss


class RadioTable(Table):
    device: Annotated[str, Check(OneOf(["loopback", *KINDS]))] = "loopback"
    address: Annotated[str, Check(text)] | None = None
    attenuation_db: Loss | None = Field(None, alias="attenuation")
    rx_device: Annotated[str, Check(OneOf(KINDS))] | None = None
    rx_address: Annotated[str, Check(text)] | None = None
    carrier_hz: Annotated[float, Check(Ranged(units.FREQUENCY, 1e5, 1e12))] | None = Field(None, alias="carrier")
    noise: Annotated[str, Check(OneOf(["digital", "thermal", "none"]))] = "digital"
    calibration: Annotated[str, Check(text)] | None = None
    radiate: Annotated[bool, Check(flag)] = False
    capture: Annotated[str, Check(OneOf(["none", "failed", "all"]))] = "none"

    @property
    def is_real(self) -> bool:
        return self.device != "loopback"
