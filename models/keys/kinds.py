"""Kinds of value that keys of several tables share."""

from typing import Annotated

from pydantic import BeforeValidator as Check

from . import units
from .fields import Ranged, Whole, file_name

Loss = Annotated[float, Check(Ranged(units.DECIBELS, 0, 400))]
Decibels = Annotated[float, Check(Ranged(units.DECIBELS, -200, 200))]
Gain = Annotated[float, Check(Ranged(units.GAIN, -100, 100))]
Height = Annotated[float, Check(Ranged(units.LENGTH, 0.01, 1e4))]
Distance = Annotated[float, Check(Ranged(units.LENGTH, 0.001, 1e8))]
FileName = Annotated[str, Check(file_name)]
BitCount = Annotated[int, Check(Whole(1, 10**15))]
Duration = Annotated[float, Check(Ranged(units.DURATION, 0, 100))]
