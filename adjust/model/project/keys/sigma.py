"""The keys of `sigma`, which an entry of `instruments` has too."""

from functools import partial

from adjust.model.project.keys.declaration import Key, KeyScope, create_keys_schema
from adjust.model.project.keys.gnss import GNSS_KEYS, read_gnss_precisions
from adjust.model.project.keys.value_types import (
    SIGMA,
    ValueType,
    create_choice_parser,
    create_choice_type,
    create_union_schema,
    parse_constant_sigma,
)
from adjust.model.project.nodes import ErrorCollector, MappingNode
from adjust.model.project.notation.precision import (
    ANGULAR_KEYS,
    CENTRING_MODELS,
    DEFAULTS,
    FALLBACKS,
    Profile,
    parse_precision,
)

CENTRING_KEYS = {
    end: Key(SIGMA, KeyScope.INHERITED, f"The sigma of the {end}'s centring.", "`0 mm`")
    for end in ("instrument", "target")
}
_CENTRING = ValueType(
    create_union_schema(SIGMA.schema, create_keys_schema(CENTRING_KEYS)), label="sigma, or `{instrument, target}`"
)
_SIGMA_HELP = {
    "direction": "The sigma of one direction.",
    "angle": "The sigma of one angle.",
    "azimuth": "The sigma of one azimuth or bearing.",
    "zenith": "The sigma of one zenith angle.",
    "distance": "The sigma of one distance of any kind, chainage or offset.",
    "dh": "The sigma of one levelled height difference. The default for a row with no `length` is "
    f"`{FALLBACKS['dh_without_length'].text}`.",
}
SIGMA_KEYS = {
    **{
        name: Key(SIGMA, KeyScope.INHERITED, _SIGMA_HELP[name], f"`{precision.text}`, with a warning")
        for name, precision in DEFAULTS.items()
    },
    "centring": Key(
        _CENTRING,
        KeyScope.INHERITED,
        "The sigma of the centring of instrument and target. It does not apply to GNSS.",
        "`0 mm`",
    ),
    "centring_model": Key(
        create_choice_type(*CENTRING_MODELS),
        KeyScope.INHERITED,
        "`spatial` propagates centring into zenith angles too, and shares the instrument's error within a set-up. "
        "`horizontal` does not affect zenith angles, and shares that error only where a sight is repeated.",
        "`spatial`",
    ),
    "height": Key(SIGMA, KeyScope.INHERITED, "The sigma of `hi` and of `ht`. It does not apply to GNSS.", "`0 mm`"),
    **GNSS_KEYS,
}


def read_profile(parent: MappingNode, key: str, errors: ErrorCollector) -> Profile:
    """Return the valid precisions in `parent[key]`, which is `sigma` or an entry of `instruments`."""
    values = errors.get_mapping(parent, key, "{direction: 5 cc, distance: 2 mm + 2 ppm}")
    if not values:
        return {}
    errors.check_keys(values, SIGMA_KEYS)
    precisions = {
        name: errors.parse_scalar(values, name, partial(parse_precision, angular=name in ANGULAR_KEYS))
        for name in DEFAULTS
    }
    precisions["height"] = errors.parse_scalar(values, "height", parse_constant_sigma)
    if isinstance(centring := values.get("centring"), MappingNode):
        errors.check_keys(centring, CENTRING_KEYS)
        precisions |= {
            f"centring_{end}": errors.parse_scalar(centring, end, parse_constant_sigma) for end in CENTRING_KEYS
        }
    else:
        precisions["centring_instrument"] = precisions["centring_target"] = errors.parse_scalar(
            values, "centring", parse_constant_sigma
        )
    if model := errors.parse_scalar(values, "centring_model", create_choice_parser(*CENTRING_MODELS)):
        precisions["centring_model"] = CENTRING_MODELS[model]
    precisions |= read_gnss_precisions(values, errors)
    return {name: precision for name, precision in precisions.items() if precision}
