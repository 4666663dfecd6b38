"""Build the plan of displacements, between two epochs or over a time series."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from adjust.core.i18n.messages import format_message
from adjust.outputs.plan.displacements import compute_displacement_marks
from adjust.outputs.plan.layout import Plan, PlanNetwork, build_plan, build_schematic_plan
from adjust.outputs.report.model import Section, Translate
from adjust.outputs.report.notation import Notation, format_numbers
from adjust.outputs.report.sections.plan import build_plan_section
from adjust.outputs.report.tables import join_sentences


def describe_station_statuses() -> str:
    """Return the note that explains how a stable station differs from one with no significant movement."""
    return format_message(
        "Stable stations carry the datum. A station that is neither stable nor moved shows no significant movement, "
        "but is not relied on for the datum."
    )


def build_displacement_plan_section(
    network: PlanNetwork, notation: Notation, confidence: float, translate: Translate
) -> Section:
    """Return the plan section for `network`, which must have `vectors` and `height_changes`.

    `confidence` is the probability of the ellipses, and `translate` translates the labels inside the figure.
    """
    assert network.vectors is not None and network.height_changes is not None
    has_horizontal = not np.isnan(network.vectors).all()
    has_vertical = not np.isnan(network.height_changes).all()
    network = replace(network, annotations=_format_displacement_labels(network, notation))
    has_positions = 2 * (~np.isnan(network.positions[:, 0])).sum() > len(network.names)
    plan = build_plan(network) if has_horizontal or has_positions else build_schematic_plan(network)
    explanation = join_sentences(*_describe_symbols(plan, has_horizontal, has_vertical, notation)) if plan else ""
    return build_plan_section(plan, notation, confidence, translate, explanation)


def _describe_symbols(plan: Plan, has_horizontal: bool, has_vertical: bool, notation: Notation) -> Iterator[str]:
    if has_horizontal:
        yield format_message("An arrow starts at the dot in its own station.")
    if has_vertical:
        yield format_message("A violet bar is the change of height: below the station if it sank, above if it rose.")
    if plan.network.annotations:
        yield format_message("A moved station is labelled with its displacement, in {unit}.", unit=notation.small_unit)
        if has_horizontal and has_vertical:
            yield format_message("The first value is horizontal; ↓ and ↑ mark the vertical one.")
    marks = compute_displacement_marks(plan)
    if (marks.arrow_is_truncated | marks.bar_is_truncated).any():
        yield format_message("What is dashed is shortened, to fit the sheet or to stop short of another station.")


def _format_displacement_labels(network: PlanNetwork, notation: Notation) -> dict[int, str]:
    """Return the horizontal and vertical displacement of each moved station as text, by station index."""
    assert network.vectors is not None and network.height_changes is not None
    moved = network.moved
    decimals = 1 if notation.small_unit == "mm" else 3
    lengths = format_numbers(np.hypot(*network.vectors[moved].T) / notation.small_size, decimals)
    height_changes = format_numbers(np.abs(network.height_changes[moved]) / notation.small_size, decimals)
    arrows = np.where(network.height_changes[moved] < 0, "↓", "↑").tolist()
    return {
        station: f"{length} {height_change and arrow + height_change}".strip()
        for station, length, height_change, arrow in zip(moved.tolist(), lengths, height_changes, arrows, strict=True)
    }
