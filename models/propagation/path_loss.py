"""Median path-loss models, each with the range over which its source vouches for it.

Distances and heights may be arrays, so that a whole route takes the same formulas as one link.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ..physics import wavelength_m
from . import longley_rice
from .values import Values, Warnings, out_of_range


@dataclass(frozen=True)
class RadioPath:
    """The geometry of a link, and the parameters that some models take."""

    frequency_hz: float
    distance_m: Values
    tx_height_m: Values = math.nan
    rx_height_m: Values = math.nan
    exponent: float | None = None
    reference_distance_m: float = 1.0
    reference_loss_db: float | None = None
    attenuation_db_m: float | None = None
    coupling_loss_db: float | None = None
    portals: int = 0
    portal_loss_db: float = 17.5
    terrain: longley_rice.Terrain = field(default_factory=longley_rice.Terrain)

    @property
    def base_height_m(self) -> Values:
        """The higher antenna. Loss is the same in both directions, so which end transmits is no matter."""
        return np.maximum(self.tx_height_m, self.rx_height_m)

    @property
    def mobile_height_m(self) -> Values:
        return np.minimum(self.tx_height_m, self.rx_height_m)

    @property
    def clearance_distance_m(self) -> Values:
        """Where the first Fresnel zone touches flat ground: 4 ht hr / wavelength."""
        return 4 * self.tx_height_m * self.rx_height_m / wavelength_m(self.frequency_hz)


def free_space_db(path: RadioPath) -> Values:
    """The loss in free space: 20 log(4 pi d / wavelength) (Friis).

    >>> round(float(free_space_db(RadioPath(220e6, 10e3))), 1)
    99.3
    """
    return 20 * np.log10(4 * math.pi * path.distance_m / wavelength_m(path.frequency_hz))


def _plane_earth_db(path: RadioPath) -> Values:
    return 40 * np.log10(path.distance_m) - 20 * np.log10(path.tx_height_m * path.rx_height_m)


def two_ray_db(path: RadioPath) -> Values:
    """The loss over flat ground, with no nulls (Rico Garcia et al.).

    It is 40 log d - 20 log(ht hr) beyond the crossover at 4 pi ht hr / wavelength, and that of free space before it.

    >>> round(float(two_ray_db(RadioPath(220e6, 10e3, 20.0, 5.0))), 1)
    120.0
    """
    return np.maximum(_plane_earth_db(path), free_space_db(path))


def egli_db(path: RadioPath) -> Values:
    """Egli's loss over irregular ground, as DOT/FRA/ORD-16/28 applies it.

    It is 40 log d - 20 log(ht hr) - 10 log(0.668 (40 MHz / f)^2).

    >>> round(float(egli_db(RadioPath(400e6, 10e3, 20.0, 5.0))), 1)
    141.8
    """
    return _plane_earth_db(path) - 10 * np.log10(0.668 * (40e6 / path.frequency_hz) ** 2)


def _hata_db(path: RadioPath, mobile_gain_db: Values) -> Values:
    log_base = np.log10(path.base_height_m)
    slope = 44.9 - 6.55 * log_base
    at_one_km = 69.55 + 26.16 * np.log10(path.frequency_hz / 1e6) - 13.82 * log_base - mobile_gain_db
    return at_one_km + slope * np.log10(path.distance_m / 1e3)


def hata_urban_db(path: RadioPath) -> Values:
    """The Okumura-Hata loss in a small or medium city (Hata, IEEE Trans. Veh. Technol. 29, 1980).

    It is 69.55 + 26.16 log f - 13.82 log hb - a + (44.9 - 6.55 log hb) log d, with f in MHz and d in km. The mobile's
    height gives a = (1.1 log f - 0.7) hm - (1.56 log f - 0.8).

    >>> round(float(hata_urban_db(RadioPath(900e6, 1e3, 30.0, 1.5))), 1)
    126.4
    """
    log_f = np.log10(path.frequency_hz / 1e6)
    return _hata_db(path, (1.1 * log_f - 0.7) * path.mobile_height_m - (1.56 * log_f - 0.8))


def hata_large_city_db(path: RadioPath) -> Values:
    """The Okumura-Hata loss in a large city (Hata, 1980).

    It is that of `hata_urban_db`, with a = 8.29 log^2(1.54 hm) - 1.1 up to 200 MHz and 3.2 log^2(11.75 hm) - 4.97
    above. The change of form at 200 MHz follows DOT/FRA/ORD-16/28.
    """
    if path.frequency_hz <= 200e6:
        return _hata_db(path, 8.29 * np.log10(1.54 * path.mobile_height_m) ** 2 - 1.1)
    return _hata_db(path, 3.2 * np.log10(11.75 * path.mobile_height_m) ** 2 - 4.97)


def hata_suburban_db(path: RadioPath) -> Values:
    """The Okumura-Hata loss in suburbs: the urban loss less 2 log^2(f / 28 MHz) + 5.4 (Hata, 1980)."""
    return hata_urban_db(path) - 2 * np.log10(path.frequency_hz / 28e6) ** 2 - 5.4


def hata_open_db(path: RadioPath) -> Values:
    """The Okumura-Hata loss in open country: the urban loss less 4.78 log^2 f - 18.33 log f + 40.94 (Hata, 1980)."""
    log_f = np.log10(path.frequency_hz / 1e6)
    return hata_urban_db(path) - 4.78 * log_f**2 + 18.33 * log_f - 40.94


def _free_space_until_ground(path: RadioPath) -> tuple[Values, Values]:
    """The distance covered with a clear first Fresnel zone, and the loss over it."""
    clear_m = np.minimum(path.distance_m, path.clearance_distance_m)
    return clear_m, free_space_db(replace(path, distance_m=clear_m))


def station_db(path: RadioPath) -> Values:
    """The loss in a station: free space, then the slope of Kaji and Akeyama's street model, 20 log(d^1.15 (1 +
    d/g)^-0.14).

    Rico Garcia et al. put g at half the clearance distance. Their formula is a field strength, so only its slope is
    used, joined to free space.
    """
    clear_m, clear_db = _free_space_until_ground(path)
    knee_m = path.clearance_distance_m / 2
    growth = (path.distance_m / clear_m) ** 1.15 * ((knee_m + path.distance_m) / (knee_m + clear_m)) ** -0.14
    return clear_db + 20 * np.log10(growth)


def tunnel_db(path: RadioPath) -> Values:
    """The loss in a tunnel: free space as far as the clearance distance c, then a (d - c), plus each portal's loss.

    The rate a and the portals' loss are from Rico Garcia et al. The join at c is railber's reading of that paper.
    """
    assert path.attenuation_db_m is not None
    clear_m, clear_db = _free_space_until_ground(path)
    return clear_db + path.attenuation_db_m * (path.distance_m - clear_m) + path.portals * path.portal_loss_db


def leaky_waveguide_db(path: RadioPath) -> Values:
    """The loss from a leaky waveguide: PL(0) + n d, with d measured along the guide from its feed (Khan, eq. 3.12)."""
    assert path.attenuation_db_m is not None and path.coupling_loss_db is not None
    return path.coupling_loss_db + path.attenuation_db_m * path.distance_m


def log_distance_db(path: RadioPath) -> Values:
    """The log-distance loss: L(d0) + 10 n log(d / d0) (Rappaport, Wireless Communications).

    L(d0) is free space unless given.
    """
    assert path.exponent is not None
    reference_db: Values | None = path.reference_loss_db
    if reference_db is None:
        reference_db = free_space_db(replace(path, distance_m=path.reference_distance_m))
    return reference_db + 10 * path.exponent * np.log10(path.distance_m / path.reference_distance_m)


def longley_rice_db(path: RadioPath) -> Values:
    """The Longley-Rice loss: that of free space, plus the attenuation by NTIA's Irregular Terrain Model 1.2.2.

    It works over a profile if there is one, and in area mode if not.
    """
    return free_space_db(path) + longley_rice.attenuation_db(
        path.terrain, path.frequency_hz, path.distance_m, path.tx_height_m, path.rx_height_m
    )


@dataclass(frozen=True)
class Validity:
    """The range of one `RadioPath` attribute that a model's source covers."""

    attribute: str
    low: float
    high: float

    def warnings(self, model: str, path: RadioPath) -> Warnings:
        name, _, suffix = self.attribute.rpartition("_")
        unit, scale = ("MHz", 1e6) if suffix == "hz" else ("km", 1e3) if self.high > 5e3 else ("m", 1)
        values = getattr(path, self.attribute) / scale
        return out_of_range(model, name.replace("_", " "), values, self.low / scale, self.high / scale, unit)


@dataclass(frozen=True)
class PathLossModel:
    formula: Callable[[RadioPath], Values]
    needs_heights: bool = True
    validity: tuple[Validity, ...] = ()
    never_below_free_space: bool = False
    defaults: Mapping[str, float] = field(default_factory=dict)
    """Published values for `RadioPath` parameters that were left out."""
    assumed: Mapping[str, float] = field(default_factory=dict)
    """The same for parameters that no source gives: using one earns a warning."""


def _hata(formula: Callable[[RadioPath], Values]) -> PathLossModel:
    validity = (
        Validity("frequency_hz", 150e6, 1500e6),
        Validity("distance_m", 1e3, 20e3),
        Validity("base_height_m", 30, 200),
        Validity("mobile_height_m", 1, 10),
    )
    return PathLossModel(formula, validity=validity, never_below_free_space=True)


PATH_LOSS_MODELS = {
    "free-space": PathLossModel(free_space_db, needs_heights=False),
    "two-ray": PathLossModel(two_ray_db),
    "egli": PathLossModel(egli_db, validity=(Validity("frequency_hz", 40e6, 1000e6),), never_below_free_space=True),
    "hata-urban": _hata(hata_urban_db),
    "hata-large-city": _hata(hata_large_city_db),
    "hata-suburban": _hata(hata_suburban_db),
    "hata-open": _hata(hata_open_db),
    "station": PathLossModel(
        station_db, validity=(Validity("frequency_hz", 380e6, 960e6), Validity("distance_m", 0, 1e3))
    ),
    "tunnel": PathLossModel(
        tunnel_db, validity=(Validity("frequency_hz", 380e6, 960e6),), defaults={"attenuation_db_m": 0.02}
    ),
    "leaky-waveguide": PathLossModel(
        leaky_waveguide_db,
        needs_heights=False,
        validity=(Validity("frequency_hz", 2.4e9, 2.5e9), Validity("distance_m", 0, 500)),
        defaults={"attenuation_db_m": 0.0136},
        assumed={"coupling_loss_db": 65.0},
    ),
    "log-distance": PathLossModel(log_distance_db, needs_heights=False, assumed={"exponent": 3.0}),
    "longley-rice": PathLossModel(
        longley_rice_db,
        validity=(
            Validity("frequency_hz", 20e6, 20e9),
            Validity("distance_m", 1e3, 2e6),
            Validity("base_height_m", 0.5, 3000),
            Validity("mobile_height_m", 0.5, 3000),
        ),
    ),
}


def _completed(model: PathLossModel, path: RadioPath) -> RadioPath:
    left_out = {
        name: value for name, value in {**model.defaults, **model.assumed}.items() if getattr(path, name) is None
    }
    return replace(path, **left_out) if left_out else path  # type: ignore[arg-type]


def median_loss_db(name: str, path: RadioPath) -> Values:
    """The loss by the named model."""
    model = PATH_LOSS_MODELS[name]
    min_db = np.maximum(free_space_db(path), 0) if model.never_below_free_space else 0.0
    return np.maximum(model.formula(_completed(model, path)), min_db)


def path_warnings(name: str, path: RadioPath) -> Warnings:
    """Each way in which the named model is used out of its range."""
    model = PATH_LOSS_MODELS[name]
    warnings: Warnings = {}
    for limit in model.validity:
        warnings |= limit.warnings(name, path)
    for parameter, value in model.assumed.items():
        text = f"{name} assumes link.{parameter.removesuffix('_db')} = {value:g}; set it from a measurement"
        warnings[text] = getattr(path, parameter) is None
    if model.never_below_free_space:
        text = f"{name} gives less than free space, so free space is used"
        warnings[text] = model.formula(_completed(model, path)) < free_space_db(path)
    if model.formula is log_distance_db:
        warnings |= out_of_range(name, "distance", path.distance_m, path.reference_distance_m, math.inf, "m")
    if model.formula is longley_rice_db:
        warnings |= longley_rice.warnings(
            path.terrain, path.frequency_hz, path.distance_m, path.tx_height_m, path.rx_height_m
        )
    if model.formula is not leaky_waveguide_db:
        far_field_m = 2 * wavelength_m(path.frequency_hz)
        warnings |= out_of_range(f"{name} (two wavelengths)", "distance", path.distance_m, far_field_m, math.inf, "m")
    return {text: where for text, where in warnings.items() if np.any(where)}


def path_loss_db(name: str, path: RadioPath) -> tuple[float, list[str]]:
    """The loss of one path, with its warnings."""
    return float(median_loss_db(name, path)), list(path_warnings(name, path))
