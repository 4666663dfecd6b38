"""The settings that a file's rows and includes inherit."""

from dataclasses import replace

from adjust.inputs.documents.context import Scope
from adjust.model.project.keys.rows import read_reductions
from adjust.model.project.keys.settings import UNIT_KEYS, read_setting
from adjust.model.project.keys.sigma import read_profile
from adjust.model.project.keys.stars import read_stars
from adjust.model.project.keys.value_types import create_choice_parser
from adjust.model.project.nodes import ErrorCollector, MappingNode, suggest_choice
from adjust.model.project.notation.units import LENGTHS, PROJECT_ANGLES, PROJECT_LENGTHS, normalize_unit_name


def extend_scope(scope: Scope, values: MappingNode, errors: ErrorCollector) -> Scope:
    """Return `scope` with the inheritable settings in `values`: a file's own, or those beside its `file:`."""
    scope = apply_units(scope, errors.get_mapping(values, "units", "{angle: gon, length: m}"), errors)
    instruments = errors.get_mapping(values, "instruments", "{ts16: {direction: 3 cc}}")
    scope = replace(
        scope,
        sigma={**scope.sigma, **read_profile(values, "sigma", errors)},
        instruments=scope.instruments | {name: read_profile(instruments, name, errors) for name in instruments},
        reductions=scope.reductions | read_reductions(values, errors),
        stars=scope.stars | read_stars(values, errors),
        group=errors.parse_scalar(values, "group", str) or scope.group,
        has_geoid=scope.has_geoid or bool(values.get("geoid")),
    )
    # The top project's refraction is a setting, and goes into no row.
    names = ("meridian", "average", "refraction") if scope.depth else ("meridian", "average")
    specified = {name: read_setting(values, name, errors) for name in names}
    return replace(scope, **{name: value for name, value in specified.items() if value is not None})


def apply_units(scope: Scope, values: MappingNode, errors: ErrorCollector) -> Scope:
    """Return `scope` with the units in `values`, the keys under `units`."""
    errors.check_keys(values, UNIT_KEYS)
    angle = errors.parse_scalar(values, "angle", create_choice_parser(*PROJECT_ANGLES))
    length = errors.parse_scalar(
        values, "length", lambda text: create_choice_parser(*PROJECT_LENGTHS)(normalize_unit_name(text))
    )
    # An invalid unit is replaced by one that can parse every value, so that the error is reported once.
    units = replace(scope.units, angle=angle or ("deg" if values.get("angle") else scope.units.angle))
    if length:
        units = replace(units, length=length, metres=LENGTHS[length])
    return replace(scope, units=units, has_length_unit=scope.has_length_unit or bool(length))


def require_instrument(name: str, scope: Scope) -> str:
    """Return `name`, or raise ValueError if `scope` has no such instrument."""
    if name not in scope.instruments:
        hint = f" ({suggest_choice(name, scope.instruments)})" if scope.instruments else ""
        raise ValueError(f"no instrument is called '{name}'{hint}: describe it under instruments:")
    return name
