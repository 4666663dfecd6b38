"""Build the title block: client, firm, surveyor and date."""

from adjust.adjustment.results.adjustment_result import AdjustmentResult
from adjust.core.i18n.messages import format_message
from adjust.outputs.report.model import Facts, TitleBlock


def build_title_block(result: AdjustmentResult) -> TitleBlock:
    """Return the title block from the project's `report` options."""
    settings = result.survey.settings
    options = settings.report
    pairs = [
        (format_message("Client"), options.client),
        (format_message("Firm"), options.firm),
        (format_message("Surveyor"), options.surveyor),
        (format_message("Reference"), options.reference),
        (format_message("Date of survey"), settings.date.isoformat() if settings.date else ""),
    ]
    kind = format_message("Network design report") if result.planned else format_message("Adjustment report")
    return TitleBlock(kind, Facts([pair for pair in pairs if pair[1]]), settings.logo, options.surveyor)


def get_signature_labels() -> list[str]:
    """Return the untranslated labels of the signature lines."""
    return [format_message("Surveyor"), format_message("Place and date"), format_message("Signature")]
