"""The keys of [link]."""

from typing import Annotated

from pydantic import BeforeValidator as Check
from pydantic import Field

from ..keys import units
from ..keys.fields import Decibels, Distance, Gain, Height, Loss, OneOf, Ranged, Table, Whole
from .excess_loss import FOLIAGE_MODELS
from .noise import MAN_MADE_NOISE
from .path_loss import PATH_LOSS_MODELS


class LinkTable(Table):
    frequency_hz: Annotated[float, Check(Ranged(units.FREQUENCY, 1e5, 1e12))] = Field(alias="frequency")
    ebn0_db: Decibels | None = Field(None, alias="ebn0")
    tx_power_dbm: Annotated[float, Check(Ranged(units.POWER, -200, 100))] | None = Field(None, alias="tx_power")
    tx_gain_dbi: Gain = Field(0.0, alias="tx_gain")
    rx_gain_dbi: Gain = Field(0.0, alias="rx_gain")
    tx_feed_loss_db: Loss = Field(0.0, alias="tx_feed_loss")
    rx_feed_loss_db: Loss = Field(0.0, alias="rx_feed_loss")
    extra_loss_db: Loss = Field(0.0, alias="extra_loss")
    tx_height_m: Height | None = Field(None, alias="tx_height")
    rx_height_m: Height | None = Field(None, alias="rx_height")
    noise_figure_db: Loss | None = Field(None, alias="noise_figure")
    noise_temperature_k: Annotated[float, Check(Ranged(units.TEMPERATURE, 0.1, 1e15))] | None = Field(
        None, alias="noise_temperature"
    )
    man_made_noise: Annotated[str, Check(OneOf(["none", *MAN_MADE_NOISE]))] = "none"
    path_loss: Annotated[str, Check(OneOf(PATH_LOSS_MODELS))] | None = None
    distance_m: Distance | None = Field(None, alias="distance")
    exponent: Annotated[float, Check(Ranged(units.NUMBER, 0, 10))] | None = None
    reference_distance_m: Distance = Field(1.0, alias="reference_distance")
    reference_loss_db: Loss | None = Field(None, alias="reference_loss")
    attenuation_db_m: Annotated[float, Check(Ranged(units.ATTENUATION_RATE, 0, 10))] | None = Field(
        None, alias="attenuation_rate"
    )
    coupling_loss_db: Loss | None = Field(None, alias="coupling_loss")
    portals: Annotated[int, Check(Whole(0, 100))] = 0
    portal_loss_db: Loss = Field(17.5, alias="portal_loss")
    rain_mm_h: Annotated[float, Check(Ranged(units.RAIN_RATE, 0, 1000))] = Field(0.0, alias="rain_rate")
    foliage: Annotated[str, Check(OneOf(FOLIAGE_MODELS))] = "lagrone"
    foliage_depth_m: Annotated[float, Check(Ranged(units.LENGTH, 0, 1e5))] = Field(0.0, alias="foliage_depth")
