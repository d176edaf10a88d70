"""Longley-Rice, the ITS Irregular Terrain Model 1.2.2, through itmlogic."""

import math
from dataclasses import dataclass
from functools import lru_cache
from statistics import NormalDist
from typing import Any

import numpy as np
from itmlogic.lrprop import lrprop
from itmlogic.preparatory_subroutines.dlthx import dlthx
from itmlogic.preparatory_subroutines.hzns import hzns
from itmlogic.preparatory_subroutines.qlra import qlra
from itmlogic.preparatory_subroutines.qlrpfl import qlrpfl
from itmlogic.preparatory_subroutines.qlrps import qlrps
from itmlogic.preparatory_subroutines.zlsq1 import zlsq1
from itmlogic.statistics.avar import avar

from ...arrays import Reals
from ...errors import InputError
from .profile import Profile
from .values import Values, Warnings

CLIMATES = (
    "equatorial",
    "continental-subtropical",
    "maritime-subtropical",
    "desert",
    "continental-temperate",
    "maritime-temperate-land",
    "maritime-temperate-sea",
)
POLARIZATIONS = ("horizontal", "vertical")
SITINGS = ("random", "careful", "very-careful")
VARIABILITY_MODES = tuple(tens + kind for tens in (0, 10, 20, 30) for kind in range(4))
AVERAGE_ROUGHNESS_M = 90.0

_GRID_M = np.geomspace(0.1, 2e7, 1000)
"""Area mode is smooth in distance, so many paths are read off this grid."""
_MAX_EXACT_PATHS = 100

State = dict[str, Any]
"""ITM's working variables, under the names that its algorithm gives them."""


@dataclass(frozen=True)
class Terrain:
    """The ground and climate that Longley-Rice works over.

    The defaults are ITM's for average ground. Numbered choices count as ITM does.
    """

    profile: Profile | None = None
    roughness_m: float | None = None
    climate: int = 5
    polarization: int = 1
    permittivity: float = 15.0
    conductivity_s_m: float = 0.005
    refractivity: float = 301.0
    """At sea level, in N-units."""
    time_percent: float = 50.0
    location_percent: float = 50.0
    situation_percent: float = 50.0
    variability: int | None = None
    tx_siting: int = 0
    rx_siting: int = 0

    @property
    def mode(self) -> int:
        """ITM's mode of variability.

        A profile fixes the location, and ITM's mode for that is 12. In mode 3 all three shares count.
        """
        return self.variability if self.variability is not None else 12 if self.profile else 3


def _start(terrain: Terrain, frequency_hz: float, heights_m: tuple[float, float], altitude_m: float) -> State:
    ground = (terrain.polarization, terrain.permittivity, terrain.conductivity_s_m)
    constants = qlrps(frequency_hz / 1e6, altitude_m, terrain.refractivity, *ground)
    state: State = dict(zip(("wn", "gme", "ens", "zgnd"), constants, strict=True))
    return state | {"hg": list(heights_m), "kwx": 0, "lvar": 5, "klimx": terrain.climate, "mdvarx": terrain.mode}


def _over_area(terrain: Terrain, frequency_hz: float, heights_m: tuple[float, float]) -> State:
    state = _start(terrain, frequency_hz, heights_m, 0.0)
    state["dh"] = AVERAGE_ROUGHNESS_M if terrain.roughness_m is None else terrain.roughness_m
    return qlra([terrain.tx_siting, terrain.rx_siting], state)


def _over_profile(terrain: Terrain, frequency_hz: float, heights_m: tuple[float, float], distance_m: float) -> State:
    assert terrain.profile is not None
    ground_m = terrain.profile.evenly_to(distance_m)
    intervals = len(ground_m) - 1
    # ITM truncates places to whole samples, so the last bits of the spacing could move the result by a tenth of a dB.
    spacing_m = round(distance_m / intervals, 6)
    tenth = int(0.1 * intervals)
    state = _start(terrain, frequency_hz, heights_m, float(np.mean(ground_m[tenth : len(ground_m) - tenth])))
    samples = state["pfl"] = [intervals, spacing_m, *ground_m.tolist()]
    _, horizons_m = hzns(samples, distance_m, heights_m, state["gme"])
    if horizons_m[0] + horizons_m[1] < 1.5 * distance_m:
        return qlrpfl(state)

    # On a line of sight, itmlogic 1.2 stands the receiver on the last sample but one, which is several dB out on a
    # slope. So the effective heights are found here, and its area routine gives their horizons.
    near_m, far_m = (min(15 * heights_m[end], 0.1 * horizons_m[end]) for end in (0, 1))
    state["dh"] = dlthx(samples, near_m, distance_m - far_m)
    above_trend_m = np.maximum(ground_m[[0, -1]] - zlsq1(samples, near_m, distance_m - far_m), 0)
    effective_m = heights_m + above_trend_m
    state = qlra([0, 0], state | {"hg": effective_m.tolist()})
    if (reach_m := sum(state["dl"])) <= distance_m:
        state = qlra([0, 0], state | {"hg": (effective_m * (distance_m / reach_m) ** 2).tolist()})
    return lrprop(0, state | {"hg": list(heights_m), "mdp": -1, "dist": distance_m})


@lru_cache(maxsize=4096)
def _solve(
    terrain: Terrain, frequency_hz: float, heights_m: tuple[float, float], distance_m: float
) -> tuple[float, bool]:
    """The attenuation beyond free space, and whether the horizons are outside what ITM was fitted to."""
    shares = (terrain.time_percent, terrain.location_percent, terrain.situation_percent)
    try:
        with np.errstate(all="raise", under="ignore"):
            if terrain.profile:
                state = _over_profile(terrain, frequency_hz, heights_m, distance_m)
            else:
                state = lrprop(distance_m, _over_area(terrain, frequency_hz, heights_m))
            attenuation = float(avar(*(NormalDist().inv_cdf(1 - share / 100) for share in shares), state)[0])
    except InputError:
        raise
    except (ArithmeticError, ValueError, TypeError):
        attenuation = math.nan
    if not math.isfinite(attenuation):
        raise InputError(
            "link.path_loss: longley-rice has no solution for this terrain, frequency and pair of heights; "
            "check [terrain], or choose another model"
        )
    odd = any(abs(state["the"][end]) > 0.2 or not 0.1 <= state["dl"][end] / state["dls"][end] <= 3 for end in (0, 1))
    return attenuation, odd or not 250 <= state["ens"] <= 400


@lru_cache(maxsize=256)
def _area_grid(terrain: Terrain, frequency_hz: float, heights_m: tuple[float, float]) -> Reals:
    return np.array([_solve.__wrapped__(terrain, frequency_hz, heights_m, each) for each in _GRID_M.tolist()])


def _solve_all(terrain: Terrain, frequency_hz: float, distance_m: Values, tx_m: Values, rx_m: Values) -> Reals:
    """What `_solve` gives, along a last axis."""
    distances_m, heights = np.broadcast_arrays(distance_m, tx_m + 1j * rx_m)
    found = np.empty((*distances_m.shape, 2))
    for pair in np.unique(tx_m + 1j * rx_m).tolist():
        here, heights_m = heights == pair, (pair.real, pair.imag)
        if terrain.profile or np.count_nonzero(here) <= _MAX_EXACT_PATHS:
            found[here] = [_solve(terrain, frequency_hz, heights_m, each) for each in distances_m[here].tolist()]
        else:
            grid, places = _area_grid(terrain, frequency_hz, heights_m), np.log(distances_m[here])
            found[here] = np.column_stack([np.interp(places, np.log(_GRID_M), column) for column in grid.T])
    return found


def attenuation_db(terrain: Terrain, frequency_hz: float, distance_m: Values, tx_m: Values, rx_m: Values) -> Values:
    """The loss beyond free space that is not exceeded for the terrain's shares of time, locations and situations.

    The source is NTIA's Irregular Terrain Model 1.2.2, as itmlogic computes it.
    """
    return _solve_all(terrain, frequency_hz, distance_m, tx_m, rx_m)[..., 0]


def warnings(terrain: Terrain, frequency_hz: float, distance_m: Values, tx_m: Values, rx_m: Values) -> Warnings:
    """Warnings for a path that is outside the range of Longley-Rice, or rests on an assumed roughness."""
    mode, shares = terrain.mode, (terrain.time_percent, terrain.location_percent, terrain.situation_percent)
    return {
        f"longley-rice assumes terrain.roughness = {AVERAGE_ROUGHNESS_M:g} m; set it, or give terrain.profile": (
            terrain.profile is None and terrain.roughness_m is None
        ),
        "longley-rice finds the horizons or the refractivity outside its range, so its loss is doubtful": (
            _solve_all(terrain, frequency_hz, distance_m, tx_m, rx_m)[..., 1] > 0
        ),
        f"terrain.time has no effect with terrain.variability = {mode}": shares[0] != 50 and mode % 10 == 0,
        f"terrain.location has no effect with terrain.variability = {mode}": shares[1] != 50 and mode not in {3, 23},
        "terrain.time, location and situation are in per cent, and one of them is under 1%": min(shares) < 1,
    }
