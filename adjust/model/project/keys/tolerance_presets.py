"""Published tolerances that a project can select by name. Lengths are in metres."""

from typing import Any, NamedTuple

import numpy as np

from adjust.model.project.keys.value_types import create_choice_parser
from adjust.model.project.notation.precision import Precision, parse_tolerance
from adjust.model.project.notation.units import Units


class _CadastralLimit(NamedTuple):
    constant: float
    rate: float  # metres per metre
    beyond_300_m: float


# Decree 4A/322 of 1988, § 4: for built-up land, for flat country, and for difficult country.
CADASTRAL_TERRAINS = {
    "urban": _CadastralLimit(0.05, 0.0013, 0.45),
    "flat": _CadastralLimit(0.05, 0.0016, 0.55),
    "difficult": _CadastralLimit(0.10, 0.0020, 0.70),
}
_MAX_PROPORTIONAL_DISTANCE = 300.0


def compute_cadastral_tolerance(distance: Any, terrain: str) -> Any:
    """Return the Italian cadastre's limit, in metres, on the difference between two values of a distance.

    `distance` is in metres, and may be an array. `terrain` is a key of `CADASTRAL_TERRAINS`.
    """
    limit = CADASTRAL_TERRAINS[terrain]
    return np.where(distance > _MAX_PROPORTIONAL_DISTANCE, limit.beyond_300_m, limit.constant + limit.rate * distance)[
        ()
    ]


PRESET = "preset"  # the key of `tolerances`. Like `centring_model`, it is held as a Precision that has only its text.
ALTA = "alta"
SP1 = "sp1"
CADASTRE = {f"cadastre-{terrain}": terrain for terrain in CADASTRAL_TERRAINS}
PRESETS = (ALTA, SP1, *CADASTRE)
PUBLISHED_CONFIDENCE = 0.95  # of ALTA/NSPS and of SP1, whatever the project's own
SP1_HEIGHT_FACTOR = 1.96
_SP1_RADIUS_TERMS = (0.371625, 0.114276, 0.004071, 1.960790)  # of b/a, from its cube down


def parse_preset(text: str) -> Precision:
    try:
        return Precision(0.0, text=create_choice_parser(*PRESETS)(text))
    except ValueError:
        raise ValueError(
            f"'{text}' is no preset: use one of {', '.join(PRESETS)}, or state your own as {{position: 10 mm}}"
        ) from None


def get_alta_tolerance(units: Units) -> Precision:
    """Return the limit of ALTA/NSPS 2021, 3.E, on the relative ellipse: with 0.07 ft or 2 cm, according to `units`."""
    constant = f"0.07 {units.length}" if units.length in ("ft-us", "ft-intl") else "20 mm"
    return parse_tolerance(f"{constant} + 50 ppm", angular=False)


def compute_sp1_radius(a: Any, b: Any) -> Any:
    """Return ICSM SP1's radius of the 95 % circle, from the semi-axes `a` and `b` of the standard ellipse."""
    return a * np.polyval(_SP1_RADIUS_TERMS, b / np.where(a > 0, a, 1))
