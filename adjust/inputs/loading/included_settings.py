"""Comparison of an included file's project-wide settings with those of the top project."""

from adjust.core.codes import loading as codes
from adjust.core.i18n.messages import format_message
from adjust.inputs.documents.context import Scope
from adjust.inputs.documents.document import Document
from adjust.inputs.documents.source import FileResolver
from adjust.inputs.loading.state import LoadState
from adjust.inputs.loading.top_file import TopFile
from adjust.inputs.settings.crs import is_same_crs, is_same_vertical_datum, read_crs
from adjust.inputs.settings.project import read_settings
from adjust.inputs.validation.usage.project_settings import check_included_settings, diagnose_foreign_crs
from adjust.model.project.nodes import ErrorCollector


def compare_included_project(document: Document, scope: Scope, top: TopFile, state: LoadState) -> None:
    """Report where the included project `document` differs from `top`. Another horizontal CRS is an error."""
    values = document.settings
    errors = state.create_errors(document.source)
    crs = read_crs(values, state.resolver, errors)
    if crs and top.input_crs:
        if not is_same_crs(crs, top.settings.crs):
            errors.add(values.get_line("crs"), "this file's crs differs from the project's: make them agree")
        elif not is_same_vertical_datum(crs, top.settings.crs):
            text = format_message(
                "this file's crs has another height datum than the project's, and its heights are not converted"
            )
            location = state.usage_tracker.locate_key(document, "crs", is_top=False)
            state.diagnostics.append(codes.INCLUDED_HEIGHT_DATUM_DIFFERS.create(text, location))
    included = read_settings(values, top.settings.crs, scope.units, errors, state.resolver)
    check_included_settings(document, included, top.settings, is_project=True, diagnostics=state.diagnostics)


def compare_included_data(document: Document, scope: Scope, top: TopFile, state: LoadState) -> None:
    """Report where a `document` of another format differs from `top`.

    The user did not write its settings, so none of them is an error.
    """
    discarded_errors = ErrorCollector(document.source.file, [])
    scratch_resolver = FileResolver(state.resolver.base)  # keeps what is only compared out of the archive's record
    crs = read_crs(document.settings, scratch_resolver, discarded_errors)
    if crs and top.input_crs and not is_same_crs(crs, top.settings.crs):
        location = state.usage_tracker.locate_key(document, "crs", is_top=False)
        state.diagnostics.append(diagnose_foreign_crs(document, crs, top.input_crs, location))
    included = read_settings(document.settings, top.settings.crs, scope.units, discarded_errors, scratch_resolver)
    check_included_settings(document, included, top.settings, is_project=False, diagnostics=state.diagnostics)
