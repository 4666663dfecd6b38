"""Define the symbols, strokes and labels of a plan, for both the printed and the interactive version."""

from dataclasses import dataclass

import numpy as np

from adjust.core.arrays import IndexArray, create_mask
from adjust.core.i18n.messages import format_message
from adjust.outputs.plan.layout import Plan, PlanNetwork
from adjust.outputs.report.notation import Notation

TEXT_COLOUR = "#1c2530"
MUTED_COLOUR = "#6f7d8b"
LINE_COLOUR = "#9fabb8"
CONTROL_COLOUR = "#14508c"
ELLIPSE_COLOUR = "#0b7f63"
FLAGGED_COLOUR = "#d1360f"
HEIGHT_COLOUR = "#8a4fbf"

ADJUSTED_SYMBOL_INDEX = 3  # in the list that `assign_symbols` returns


@dataclass(frozen=True)
class Symbol:
    """The style and legend label of a station. The scripts read its fields by name."""

    shape: str  # "triangle", "circle" or "dot"
    colour: str
    label: str


@dataclass(frozen=True)
class Stroke:
    """The style and legend label of a line; `width` is in pixels. The scripts read its fields by name."""

    colour: str
    width: float
    label: str
    on_top: bool = False  # drawn above the station symbols, with a ring around it if it is too short to see
    dash: tuple[int, ...] = ()  # dash pattern in pixels; only the interactive plan uses it


def assign_symbols(network: PlanNetwork) -> tuple[list[Symbol], IndexArray]:
    """Return all symbols, and for each station of `network` the index of its symbol."""
    all_symbols = [
        Symbol(
            "triangle",
            CONTROL_COLOUR,
            format_message("control station") if network.vectors is None else format_message("stable station"),
        ),
        Symbol("circle", FLAGGED_COLOUR, format_message("moved station")),
        Symbol("circle", MUTED_COLOUR, format_message("not compared")),
        Symbol(
            "circle",
            TEXT_COLOUR,
            format_message("adjusted station")
            if network.vectors is None
            else format_message("no significant movement"),
        ),
        Symbol("dot", MUTED_COLOUR, format_message("side shot")),
    ]
    moved = create_mask(len(network.names), network.moved)
    uncompared = np.zeros(len(network.names), bool)
    if network.vectors is not None and network.height_changes is not None:
        uncompared = np.isnan(network.vectors[:, 0]) & np.isnan(network.height_changes)
    return all_symbols, np.argmax([network.control, moved, uncompared, ~network.detail, network.detail], axis=0)


def assign_strokes(network: PlanNetwork) -> tuple[list[Stroke], IndexArray]:
    """Return all strokes in drawing order, and for each line of `network` the index of its stroke."""
    all_strokes = [
        Stroke("#dbe1e8", 0.6, ""),  # to a side shot
        Stroke(LINE_COLOUR, 1.0, format_message("observed line")),
        Stroke(FLAGGED_COLOUR, 2.5, format_message("flagged observation"), on_top=True),
    ]
    return all_strokes, np.where(network.flagged, 2, np.where(network.to_side_shot, 0, 1))


def format_ellipse_scale_label(network: PlanNetwork, size: str, notation: Notation, confidence: float) -> str:
    """Return the label of the scale bar for the ellipses. `size` is the bar's length in the small length unit."""
    if network.vectors is not None and np.isnan(network.vectors).all():
        return format_message("{size} for the changes of height", size=f"{size} {notation.small_unit}")
    label = format_message(
        "{size} for the {percent:g} % ellipses", size=f"{size} {notation.small_unit}", percent=100 * confidence
    )
    return label if network.vectors is None else format_message("{bar} and the displacements", bar=label)


def get_schematic_note() -> str:
    return format_message("Schematic, not to scale: the stations have no horizontal coordinates.")


def format_thinning_note(plan: Plan, drawn_count: int) -> str:
    """Return a note if `drawn_count` is less than the number of stations of `plan` that have a position."""
    if drawn_count == len(plan.positioned):
        return ""
    return format_message("{shown} of {count} stations are drawn.", shown=drawn_count, count=len(plan.positioned))
