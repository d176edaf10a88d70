"""An air-filled rectangular waveguide (Khan, section 3.10)."""

import math
from dataclasses import dataclass

from ..physics import SPEED_OF_LIGHT_M_S

ALUMINIUM_OHM_M = 2.9e-8
_PERMEABILITY_H_M = 4e-7 * math.pi
_DB_PER_NEPER = 20 / math.log(10)


@dataclass(frozen=True)
class Waveguide:
    """A rectangular waveguide, by its inside dimensions, the width being the greater."""

    width_m: float
    height_m: float

    def cut_off_hz(self, across: int = 1, up: int = 0) -> float:
        """The cut-off of the mode with m half waves across the width a and n up the height b (Khan, section 3.10).

        It is (c / 2) sqrt((m / a)^2 + (n / b)^2).
        """
        return SPEED_OF_LIGHT_M_S / 2 * math.hypot(across / self.width_m, up / self.height_m)

    @property
    def second_mode_hz(self) -> float:
        return min(self.cut_off_hz(2, 0), self.cut_off_hz(0, 1))

    def wall_loss_db_m(self, frequency_hz: float) -> float:
        """The walls' loss in mode TE10: Rs (1 + 2 (b/a) (fc/f)^2) / (eta b sqrt(1 - (fc/f)^2)) nepers a metre, and
        infinite below cut-off.
        """
        ratio = (self.cut_off_hz() / frequency_hz) ** 2
        if ratio >= 1:
            return math.inf
        surface_ohm = math.sqrt(math.pi * frequency_hz * _PERMEABILITY_H_M * ALUMINIUM_OHM_M)
        walls = (1 + 2 * self.height_m / self.width_m * ratio) / (self.height_m * math.sqrt(1 - ratio))
        return _DB_PER_NEPER * surface_ohm / (_PERMEABILITY_H_M * SPEED_OF_LIGHT_M_S) * walls


STANDARD_GUIDES = {"WR-430": Waveguide(0.10922, 0.05461), "WR-340": Waveguide(0.08636, 0.04318)}
