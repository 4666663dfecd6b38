"""The keys of `sigma` that weight GNSS vectors and positions. The loader applies them to the rows."""

from collections.abc import Callable
from functools import partial

from adjust.model.project.keys.declaration import Key, KeyScope, create_keys_schema
from adjust.model.project.keys.value_types import (
    NUMBER,
    SIGMA,
    ValueType,
    create_union_schema,
    parse_constant_sigma,
)
from adjust.model.project.nodes import ErrorCollector, MappingNode
from adjust.model.project.notation.precision import (
    Precision,
    Profile,
    parse_precision,
)
from adjust.model.project.notation.units import (
    parse_number,
)

DIRECTIONS = ("horizontal", "vertical")
PAIRS = ("gnss", "gnss_factor", "gnss_floor")  # a profile holds each as its two directions
DEFAULT_HORIZONTAL = "gnss_horizontal"


def _declare_pair(component: ValueType, help: str, default: str = "") -> Key:
    """Return a key that takes one `component` for all directions, or one for each of `DIRECTIONS`."""
    keys = {
        "horizontal": Key(component, KeyScope.INHERITED, "The value for each of east and north."),
        "vertical": Key(component, KeyScope.INHERITED, "The value for up."),
    }
    schema = create_union_schema(component.schema, create_keys_schema(keys))
    value = ValueType(schema, label=f"{component.label}, or `{{horizontal, vertical}}`")
    return Key(value, KeyScope.INHERITED, help, default)


GNSS_KEYS = {
    "gnss": _declare_pair(SIGMA, "The sigma of a vector or a position that has none, or is planned."),
    "gnss_factor": _declare_pair(NUMBER, "Multiplies the sigmas that a vector or a position has.", "`1`"),
    "gnss_floor": _declare_pair(SIGMA, "The minimum sigma of a vector or a position, after the factor.", "`0 mm`"),
    "gnss_centring": Key(SIGMA, KeyScope.INHERITED, "The sigma of each antenna's centring.", "`0 mm`"),
    "gnss_height": Key(SIGMA, KeyScope.INHERITED, "The sigma of each antenna's height.", "`0 mm`"),
}


def select_gnss_sigmas(profile: Profile) -> Profile:
    """Return the GNSS entries of `profile`."""
    return {key: precision for key, precision in profile.items() if key.startswith("gnss")}


def select_terrestrial_sigmas(profile: Profile) -> Profile:
    """Return `profile` without its GNSS entries."""
    return {key: precision for key, precision in profile.items() if not key.startswith("gnss")}


def read_gnss_precisions(values: MappingNode, errors: ErrorCollector) -> dict[str, Precision | None]:
    """Return the GNSS keys in the profile `values`, with each of `PAIRS` as its two directions; None if absent."""
    precisions = {
        key: errors.parse_scalar(values, key, parse_constant_sigma) for key in ("gnss_centring", "gnss_height")
    }
    parsers: dict[str, Callable[[str], Precision]] = {
        "gnss": partial(parse_precision, angular=False),
        "gnss_factor": _parse_sigma_factor,
        "gnss_floor": partial(parse_precision, angular=False, allow_zero=True),
    }
    for key in PAIRS:
        if not isinstance(pair := values.get(key), MappingNode):
            precisions |= dict.fromkeys(
                (f"{key}_{direction}" for direction in DIRECTIONS), errors.parse_scalar(values, key, parsers[key])
            )
            continue
        errors.check_keys(pair, DIRECTIONS)
        precisions |= {
            f"{key}_{direction}": errors.parse_scalar(pair, direction, parsers[key]) for direction in DIRECTIONS
        }
        if key == "gnss" and not all(map(pair.get, DIRECTIONS)):
            errors.add(pair.line, "gnss needs both directions: write {horizontal: 8 mm, vertical: 15 mm}")
    return precisions


def _parse_sigma_factor(text: str) -> Precision:
    if (factor := parse_number(text)) <= 0:
        raise ValueError("a factor on sigmas must be above zero, such as 3")
    return Precision(factor, text=text)
