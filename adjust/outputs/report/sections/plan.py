"""Build the section that holds the network plan."""

from adjust.core.i18n.messages import format_message
from adjust.outputs.plan.layout import PRINTED_WIDTH, SHEET_WIDTH, Plan
from adjust.outputs.report.figures.legend import format_thinning_note
from adjust.outputs.report.figures.plan_data import serialize_plan
from adjust.outputs.report.figures.plan_svg import draw_plan
from adjust.outputs.report.model import Figure, Section, Translate
from adjust.outputs.report.notation import Notation
from adjust.outputs.report.tables import join_sentences


def build_plan_section(
    plan: Plan | None, notation: Notation, confidence: float, translate: Translate, explanation: str = ""
) -> Section:
    """Return the section with `plan`; empty for None. `explanation` supplements the legend."""
    if plan is None:
        return Section("plan", format_message("Plan"), [])
    figure = Figure(
        draw_plan(plan, notation, confidence, translate),
        note=join_sentences(format_thinning_note(plan, len(plan.drawn)), explanation),
        plan=serialize_plan(plan, notation, confidence, translate, explanation),
    )
    if plan.scale:
        figure.printed_note = format_message(
            "Scale 1:{scale:.10g}, on A4 at full size.", scale=SHEET_WIDTH / PRINTED_WIDTH / plan.scale
        )
    return Section("plan", format_message("Plan"), [figure])
