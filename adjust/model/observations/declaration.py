"""The declaration of a kind of observation, from which everything else about that kind is derived."""

from collections.abc import Callable
from enum import Enum, Flag, auto
from typing import Any, Self

from adjust.model.observations.linearization import Linearization
from adjust.model.observations.table import Observations
from adjust.model.parameters import AdditionalParameter, ModelState, Quantity

type Equation = Callable[[ModelState, Observations], Linearization]


class Component(Flag):
    """The coordinates that an observation helps to determine."""

    PLAN = auto()
    HEIGHT = auto()


class Role(Enum):
    """How initial values and closures may use a kind. A kind with no role takes part in the adjustment only."""

    TURNED_ANGLE = auto()  # a horizontal angle, or a direction in a set
    ORIENTING = auto()  # a horizontal angle from north
    ZENITH = auto()
    DISTANCE = auto()
    DIFFERENCE = auto()  # of one coordinate, between two marks
    BASELINE = auto()  # a geocentric component
    COORDINATE = auto()  # of one station


# Groups of row keys, for `Kind.row_keys`.
HEIGHT_KEYS = ("hi", "ht")
ECCENTRIC_INSTRUMENT_KEYS = ("eccentricity", "centre_direction")
ECCENTRIC_KEYS = (*ECCENTRIC_INSTRUMENT_KEYS, "target_eccentricity", "target_angle")
ATMOSPHERE_KEYS = ("humidity", "wavelength", "reference_refractivity")
EDM_KEYS = ("prism", "ppm", "temperature", "pressure", *ATMOSPHERE_KEYS)


# The order in which the measures of a row become observations. Stored results depend on it, and so does code that gets
# a component's axis by subtracting the first kind of its triple. Other kinds follow, in the order of declaration.
_KIND_ORDER = (
    *("direction", "angle", "azimuth", "bearing", "zenith"),
    *("slope", "distance", "ellipsoid_distance", "grid_distance", "dh"),
    *("baseline_x", "baseline_y", "baseline_z", "delta_e", "delta_n", "delta_h"),
    *("observed_e", "observed_n", "observed_h", "chainage", "offset"),
    *("position_x", "position_y", "position_z", "observed_lat", "observed_lon", "observed_ellipsoidal_h"),
    *("astronomic_lat", "astronomic_lon", "geodetic_azimuth", "ellipsoid_chord", "sea_level_distance"),
)
_KIND_NUMBERS = {key: number for number, key in enumerate(_KIND_ORDER)}
DECLARED_KINDS: dict[str, Kind] = {}


class Kind(int):
    """A kind of observation. Its value is its number in `Observations.kind`, as in `rows.kind == SLOPE`.

    Attributes:
        key: Its name in a row and in the result.
        label: Its name in a report.
        help: The description that an editor shows.
        quantity: Length or angle.
        determines: The coordinates that it helps to determine.
        equation: Returns the computed value and the derivatives of its rows.
        role: Its use for initial values and closures, if any.
        sigma_key: The key under `sigma:` of its default precision. With None, each row needs a sigma.
        row_keys: The other row keys that act on it. Any further key gets a diagnostic.
        additional_parameters: Those on which its equation depends.
        measure: The row key of its value. Kinds that share one are the components of a vector.
    """

    def __new__(cls, *, key: str, **declaration: Any) -> Self:
        return super().__new__(cls, _KIND_NUMBERS.setdefault(key, len(_KIND_NUMBERS)))

    def __init__(
        self,
        *,
        key: str,
        label: str,
        quantity: Quantity,
        determines: Component,
        equation: Equation,
        help: str = "",
        role: Role | None = None,
        sigma_key: str | None = None,
        row_keys: tuple[str, ...] = (),
        additional_parameters: tuple[AdditionalParameter, ...] = (),
        measure: str | None = None,
    ) -> None:
        self.key = key
        self.label = label
        self.help = help or label
        self.quantity = quantity
        self.determines = determines
        self.equation = equation
        self.role = role
        self.sigma_key = sigma_key
        self.row_keys = row_keys
        self.additional_parameters = additional_parameters
        self.measure = measure or key
        DECLARED_KINDS[key] = self

    def __repr__(self) -> str:
        return f"<Kind {self.key}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return get_kind, (self.key,)


def get_kind(key: str) -> Kind:
    """Return the kind that has this `key`."""
    return DECLARED_KINDS[key]
