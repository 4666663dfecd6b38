"""The key `report`: the title block, and the sections to print."""

from dataclasses import dataclass, field

from adjust.model.project.keys.declaration import Key, KeyScope, create_mapping_type
from adjust.model.project.keys.value_types import (
    PATH,
    TEXT,
    ValueType,
    create_list_schema,
    create_union_schema,
    format_choices,
)
from adjust.model.project.nodes import ErrorCollector, MappingNode, create_mapping, suggest_choice

# In the order of the full report.
SECTIONS = (
    "plan",
    "tolerances",
    "job",
    "site-grid",
    "edits",
    "acknowledged",
    "warnings",
    "statistics",
    "blunders",
    "estimates",
    "variance",
    "coordinates",
    "side-shots",
    "converted",
    "derived",
    "precision",
    "closures",
    "observations",
    "unchecked",
    "reductions",
    "orientations",
    "rounds",
    "left-out",
)

_SECTION_LIST = ValueType(
    create_union_schema({"type": "string"}, create_list_schema({"enum": list(SECTIONS)})),
    label=f"list of {format_choices(SECTIONS)}",
)
REPORT_KEYS = {
    "client": Key(TEXT, KeyScope.DESCRIPTIVE, "The client."),
    "firm": Key(TEXT, KeyScope.DESCRIPTIVE, "The firm that made the survey."),
    "surveyor": Key(TEXT, KeyScope.DESCRIPTIVE, "The surveyor, who is named again at the signature."),
    "reference": Key(TEXT, KeyScope.DESCRIPTIVE, "The job's reference number."),
    "logo": Key(
        PATH,
        KeyScope.DESCRIPTIVE,
        "A PNG, JPEG or SVG file of up to 2 MB. An SVG may hold no script, entity or reference to another file.",
    ),
    "sections": Key(_SECTION_LIST, KeyScope.DESCRIPTIVE, "The sections to print, in order.", "all"),
}


@dataclass(frozen=True)
class Logo:
    """The validated image that `report.logo` names."""

    format: str  # "png", "jpeg" or "svg"
    content: bytes = field(repr=False)


@dataclass(frozen=True)
class ReportOptions:
    """The values under `report`."""

    client: str = ""
    firm: str = ""
    surveyor: str = ""
    reference: str = ""
    logo: str = ""  # the path, as it was typed
    sections: tuple[str, ...] = ()  # empty for all


def read_report_options(parent: MappingNode, errors: ErrorCollector) -> ReportOptions:
    """Return the options under `report` in the settings `parent`. The logo's file is not opened."""
    values = errors.get_mapping(parent, "report", "{client: Client name, logo: logo.png}")
    errors.check_keys(values, REPORT_KEYS)
    texts = {name: errors.parse_scalar(values, name, str) or "" for name in REPORT_KEYS if name != "sections"}
    return ReportOptions(**texts, sections=_read_sections(values, errors))


def _read_sections(values: MappingNode, errors: ErrorCollector) -> tuple[str, ...]:
    node = values.get("sections", "")
    if isinstance(node, str):
        items = [(values.get_line("sections"), word) for word in node.replace(",", " ").split()]
    else:
        items = errors.get_items(values, "sections")
    names = [
        errors.parse_scalar(create_mapping(line, {"sections": item}), "sections", _parse_section)
        for line, item in items
    ]
    return tuple(dict.fromkeys(name for name in names if name))


def _parse_section(text: str) -> str:
    name = text.lower().replace("_", "-").replace(" ", "-")
    if name not in SECTIONS:
        raise ValueError(f"there is no section '{text}': {suggest_choice(name, SECTIONS)}")
    return name


REPORT = create_mapping_type(REPORT_KEYS, read=lambda values, errors, _: read_report_options(values, errors))
