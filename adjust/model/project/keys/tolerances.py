"""The key `tolerances`: limits on misclosures and precisions."""

from collections.abc import Callable
from functools import partial

from adjust.model.project.keys.declaration import Key, KeyScope, create_keys_schema
from adjust.model.project.keys.tolerance_presets import PRESET, PRESETS, parse_preset
from adjust.model.project.keys.value_types import SIGMA, ValueType, create_choice_type, create_union_schema
from adjust.model.project.nodes import ErrorCollector, MappingNode
from adjust.model.project.notation.precision import Precision, parse_tolerance

ANGULAR_TOLERANCES = ("triangle", "traverse_angular")
_TOLERANCE = SIGMA.with_label("tolerance")
_PROPAGATED = "a limit from the propagated sigma"
TOLERANCE_KEYS = {
    PRESET: Key(
        create_choice_type(*PRESETS),
        KeyScope.PROJECT,
        "A published standard. Any other key adds to it or overrides it.",
    ),
    "levelling": Key(
        _TOLERANCE, KeyScope.PROJECT, "Limits a levelling misclosure, such as `3 mm/sqrt(km)`.", _PROPAGATED
    ),
    "triangle": Key(
        _TOLERANCE, KeyScope.PROJECT, "Limits a triangle's angular misclosure, such as `5 arcsec`.", _PROPAGATED
    ),
    "traverse_angular": Key(
        _TOLERANCE,
        KeyScope.PROJECT,
        "Limits a traverse's angular misclosure, such as `10 arcsec*sqrt(n)`.",
        _PROPAGATED,
    ),
    "traverse_linear": Key(
        _TOLERANCE, KeyScope.PROJECT, "Limits a traverse's linear misclosure, such as `1:10000`.", _PROPAGATED
    ),
    "vector_loop": Key(
        _TOLERANCE,
        KeyScope.PROJECT,
        "Limits the 3D misclosure of a loop of GNSS vectors; ppm is of its length.",
        _PROPAGATED,
    ),
    "vector_repeat": Key(
        _TOLERANCE, KeyScope.PROJECT, "Limits the 3D difference between two measurements of a vector.", _PROPAGATED
    ),
    "position_repeat": Key(
        _TOLERANCE, KeyScope.PROJECT, "Limits the 3D difference between two occupations of a station.", _PROPAGATED
    ),
    "relative_ellipse": Key(
        _TOLERANCE,
        KeyScope.PROJECT,
        "Limits the semi-major axis of the relative confidence ellipse of each observed line and each pair of "
        "`relative`.",
    ),
    "position": Key(_TOLERANCE, KeyScope.PROJECT, "Limits the semi-major axis of each station's confidence ellipse."),
    "height": Key(_TOLERANCE, KeyScope.PROJECT, "Limits half of each height's confidence interval."),
}


def read_tolerances(parent: MappingNode, errors: ErrorCollector) -> dict[str, Precision]:
    """Return the limits under `tolerances` in the settings `parent`, by key. A single value names a preset."""
    if isinstance(parent.get("tolerances"), str):
        preset = errors.parse_scalar(parent, "tolerances", parse_preset)
        return {PRESET: preset} if preset else {}
    values = errors.get_mapping(parent, "tolerances", "{levelling: 3 mm/sqrt(km)}")
    errors.check_keys(values, TOLERANCE_KEYS)
    tolerances = {key: errors.parse_scalar(values, key, _get_tolerance_parser(key)) for key in TOLERANCE_KEYS}
    return {key: tolerance for key, tolerance in tolerances.items() if tolerance}


def _get_tolerance_parser(key: str) -> Callable[[str], Precision]:
    return parse_preset if key == PRESET else partial(parse_tolerance, angular=key in ANGULAR_TOLERANCES)


TOLERANCES = ValueType(
    create_union_schema({"enum": list(PRESETS)}, create_keys_schema(TOLERANCE_KEYS)),
    read=lambda values, errors, _: read_tolerances(values, errors),
    label="mapping, or a preset",
)
