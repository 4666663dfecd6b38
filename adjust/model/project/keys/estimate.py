"""The key `estimate`: the additional parameters to solve for."""

from adjust.model.observations import kinds
from adjust.model.project.keys.value_types import (
    ValueType,
    create_choice_parser,
    create_list_schema,
    create_union_schema,
    format_choices,
)
from adjust.model.project.nodes import ErrorCollector, MappingNode, create_mapping

_ESTIMABLE = [*kinds.ADDITIONAL_PARAMETERS, *kinds.PARAMETER_FAMILIES]


def _read_estimates(values: MappingNode, errors: ErrorCollector) -> tuple[str, ...]:
    """Return the parameters under `estimate` in the settings `values`, with families expanded, in standard order."""
    node = values.get("estimate", "")
    if isinstance(node, str):
        words = node.replace(",", " ").split()
    else:
        words = [item for _, item in errors.get_items(values, "estimate")]
    line = values.get_line("estimate")
    choose = create_choice_parser(*kinds.ADDITIONAL_PARAMETERS, *kinds.PARAMETER_FAMILIES)
    names = {errors.parse_scalar(create_mapping(line, {"estimate": word}), "estimate", choose) for word in words}
    names.update(key for family, keys in kinds.PARAMETER_FAMILIES.items() if family in names for key in keys)
    return tuple(name for name in kinds.ADDITIONAL_PARAMETERS if name in names)


ESTIMATE = ValueType(
    create_union_schema({"type": "string"}, create_list_schema({"enum": _ESTIMABLE})),
    read=lambda values, errors, _: _read_estimates(values, errors),
    label=f"list of {format_choices(_ESTIMABLE)}",
)
