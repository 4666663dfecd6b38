"""Show the verdict and the plan of a result in a notebook, without building the whole report."""

from adjust.adjustment.results.adjustment_result import AdjustmentResult
from adjust.core.i18n.translation import create_translator, translate_tree
from adjust.outputs.plan.layout import build_network_plan
from adjust.outputs.report.figures.legend import format_thinning_note
from adjust.outputs.report.figures.plan_svg import draw_plan
from adjust.outputs.report.forms import add_warning_count
from adjust.outputs.report.model import Figure
from adjust.outputs.report.notation import Notation
from adjust.outputs.report.render.html import render_notebook
from adjust.outputs.report.sections.verdict import build_verdict


def build_notebook_html(result: AdjustmentResult) -> str:
    """Return an HTML fragment with the verdict and the plan of `result`, in the project's language."""
    settings = result.survey.settings
    notation = Notation(settings.units)
    translate = create_translator(settings.language)
    figures = []
    if plan := build_network_plan(result):
        svg = draw_plan(plan, notation, settings.confidence, translate)
        figures.append(Figure(svg, note=translate(format_thinning_note(plan, len(plan.drawn)))))
    report_verdict = translate_tree(build_verdict(result, notation), settings.language)
    return render_notebook(settings.title, add_warning_count(report_verdict, result, settings.language), figures)
