"""Opening of the file that the user named. `--set` overrides it, and its settings apply to the whole project."""

from dataclasses import dataclass, replace
from pathlib import Path

from adjust.core.codes import loading as codes
from adjust.core.errors import create_input_error
from adjust.core.i18n.messages import format_message
from adjust.inputs.documents.context import ReaderContext, Scope
from adjust.inputs.documents.document import Document
from adjust.inputs.documents.format import Format
from adjust.inputs.documents.source import FileResolver, Source
from adjust.inputs.formats import project_file, registry
from adjust.inputs.loading.state import LoadState
from adjust.inputs.settings.crs import get_crs_units, get_site_grid_keys, read_crs
from adjust.inputs.settings.logo import load_logo
from adjust.inputs.settings.project import read_settings
from adjust.inputs.settings.scope import extend_scope
from adjust.inputs.validation.usage.inherited_settings import COMMAND_LINE
from adjust.model.project.keys.settings import FORMAT_VERSION, Settings
from adjust.model.project.nodes import ErrorCollector, MappingNode, create_mapping
from adjust.model.project.notation.units import Units


@dataclass(frozen=True)
class TopFile:
    """The file that the user named, with its settings resolved.

    Attributes:
        document: Its content, into whose settings --set has been merged.
        file_format: Its format.
        settings: The settings of the whole project.
        scope: The settings that its rows and its includes inherit.
        input_crs: The project's CRS as the user wrote it, or None if it is invalid.
    """

    document: Document
    file_format: Format
    settings: Settings
    scope: Scope
    input_crs: str | None


def read_top_file(path: Path, state: LoadState) -> TopFile:
    """Return the file at `path` as the top of a project. Raise InputError if it cannot be opened."""
    try:
        source = state.resolver.open(path.name)
    except ValueError as error:
        raise create_input_error(str(path), 0, str(error)) from None
    file_format = _choose_format(source, state)
    document = state.read_document(file_format, source, _create_context(source, file_format, state))
    return resolve_top_file(document, file_format, state)


def resolve_top_file(document: Document, file_format: Format, state: LoadState) -> TopFile:
    """Merge --set into the settings of the top `document`, and interpret them."""
    resolver = state.resolver
    errors = state.create_errors(document.source)
    values = document.settings
    is_project = file_format is project_file.FORMAT
    scope = state.usage_tracker.enter_top_file(document, Scope(Units(), {}, {}), is_project)
    state.overrides.apply(values)
    if not values.get("crs"):
        values["crs"] = resolver.resolve_default("crs", Settings().crs)
    scope, crs = _read_scope(values, scope, errors, resolver)
    settings = load_logo(read_settings(values, scope.crs, scope.units, errors, resolver), values, errors, resolver)
    return TopFile(document, file_format, settings, scope, resolver.provenance.get_crs_name(crs) if crs else None)


def _choose_format(source: Source, state: LoadState) -> Format:
    """Return the format that `--set format=` names, or the detected one. In a project, `format` is a version."""
    name = str(state.overrides.settings.get("format", "")).lower()
    if name in ("", str(FORMAT_VERSION)):
        return registry.identify_format(source, state.resolver.provenance)
    if name in registry.get_format_names():
        return registry.get_format(name)
    text = format_message("format is ignored: use one of {formats}", formats=", ".join(registry.get_format_names()))
    state.diagnostics.append(codes.SETTING_IGNORED.create(text, COMMAND_LINE))
    return registry.identify_format(source, state.resolver.provenance)


def _create_context(source: Source, file_format: Format, state: LoadState) -> ReaderContext:
    """Return the reader's context, which has only what `--set` states: the file's settings are not read yet."""
    overrides = state.overrides
    override_errors = state.create_override_errors(source)
    options = overrides.get_reader_options(file_format.options, override_errors)
    # A site grid is defined only once the file's own units and geoid are known.
    is_site_grid = get_site_grid_keys(overrides.settings.get("crs"), override_errors)
    values = create_mapping(0, overrides.settings | ({"crs": ""} if is_site_grid else {}))
    scope, _ = _read_scope(values, Scope(Units(), {}, {}), override_errors, state.resolver)
    return ReaderContext(state.create_errors(source), options, override_errors, scope, state.resolver)


def _read_scope(
    values: MappingNode, scope: Scope, errors: ErrorCollector, resolver: FileResolver
) -> tuple[Scope, str | None]:
    """Return `scope` with the settings in `values`, and their CRS, which is None if it is absent or invalid."""
    crs = read_crs(values, resolver, errors)
    scope = replace(scope, crs=crs or scope.crs, units=get_crs_units(crs or scope.crs))
    return extend_scope(scope, values, errors), crs
