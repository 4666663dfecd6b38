"""Traversal of the top file and its includes, depth first, collecting their station entries and observations."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from adjust.core.codes import loading as codes
from adjust.core.errors import InputError, create_input_error
from adjust.core.i18n.messages import format_message
from adjust.inputs.cells.parser import CellParser, NameIndex
from adjust.inputs.documents.context import ControlPoints, ReaderContext, Scope
from adjust.inputs.documents.document import Document
from adjust.inputs.documents.format import Format
from adjust.inputs.documents.source import Source
from adjust.inputs.edits.editor import Editor
from adjust.inputs.formats import project_file, registry
from adjust.inputs.loading.covariances import LabelIndex
from adjust.inputs.loading.file_settings import record_include_settings, record_top_settings
from adjust.inputs.loading.included_settings import compare_included_data, compare_included_project
from adjust.inputs.loading.observation_collector import ObservationCollector
from adjust.inputs.loading.state import LoadState
from adjust.inputs.loading.top_file import TopFile
from adjust.inputs.reductions.fieldwork.sight_names import resolve_sight_names
from adjust.inputs.reductions.frames.registry import FrameRegistry
from adjust.inputs.reductions.gnss.detection import convert_receiver_columns
from adjust.inputs.settings.scope import extend_scope, require_instrument
from adjust.inputs.stations.control_lists import apply_control_options
from adjust.inputs.stations.entries import StationEntries, read_station_entries
from adjust.inputs.stations.fiducials import filter_catalogue
from adjust.inputs.stations.merging import collect_control_points
from adjust.inputs.stations.table_axes import resolve_table_axes
from adjust.inputs.validation.usage.inherited_settings import mark_station_settings_used
from adjust.model.project.keys.settings import INCLUDE_KEYS, read_setting
from adjust.model.project.nodes import ErrorCollector, MappingNode, create_mapping
from adjust.model.project.survey import FileSettings, Provenance
lazy from adjust.inputs.edits.journal import Journal

MAX_INCLUDE_DEPTH = 32
_ZIP_SIGNATURE = b"PK"  # that of a workbook
_OVERRIDE_DEPTH = -1  # --set is above the top project, and so takes precedence over it


class ProjectReader:
    """Reads the files of one project. `build_survey` then combines what it has collected.

    Attributes:
        state: The shared state of the load.
        top: The top file.
        names: The index of the station names.
        entries: The station entries of each file, and lastly any of --set.
        collector: The observations of all files.
        editor: The edits, with what they have changed.
        frames: The transformations from the frames that the files name.
        file_settings: Each file's explicit settings.
        catalogues: The lists of fiducial points, which are read once all the names are known.
    """

    def __init__(self, top: TopFile, state: LoadState) -> None:
        self.state = state
        self.top = top
        self.names = NameIndex()
        self.entries: list[StationEntries] = []
        self.collector = ObservationCollector(self.names, state.resolver, state.usage_tracker)
        self.editor = Editor(top.scope.units)
        self.frames = FrameRegistry(top.settings, state.resolver, state.diagnostics)
        self.file_settings: list[FileSettings] = []
        self.catalogues: list[tuple[Document, Scope]] = []
        self._is_open: dict[tuple[Path, str], bool] = {}  # by path and sheet; false once it has been read
        if path := top.document.source.file.path:
            self._is_open[path.resolve(), ""] = True

    def read_files(self, extra_files: Sequence[str] = ()) -> None:
        """Read the top file, all that it includes, and `extra_files`, whose names are relative to it."""
        state, top = self.state, self.top
        errors = state.create_errors(top.document.source)
        options = {key: state.overrides.settings.get(key) for key in top.file_format.options}
        self.file_settings.append(record_top_settings(top.document, options, top.file_format is project_file.FORMAT))
        with self.editor.activate(self._read_top_edits(errors)):
            self._add_document(top.document, top.scope)
            for name in extra_files:
                self._include_file(create_mapping(0, {"file": name}), top.scope, errors)
        self._add_catalogues()
        if "stations" in state.overrides.settings:
            self._add_override_stations()
        for override in state.overrides.texts:
            text = format_message("set for this run: {change}", change=override)
            state.diagnostics.append(codes.SETTING_CHANGED_FOR_RUN.create(text))
        state.diagnostics += self.collector.missing_heights.get_diagnostics(top.settings.dimension)
        state.diagnostics += self.editor.get_diagnostics()
        if not state.problems:  # otherwise an invalid file may hold the rows that an edit did not find
            state.problems += self.editor.find_problems(state.resolver.files)

    def _read_top_edits(self, errors: ErrorCollector) -> list[Journal]:
        """Return the journals of the top file's edits, and then those of --set."""
        document, units = self.top.document, self.top.scope.units
        override_values = create_mapping(0, {"edits": self.state.overrides.edits})
        override_errors = self.state.create_override_errors(document.source)
        return [
            *self.editor.read_journals(document.settings, units, errors),
            *self.editor.read_journals(override_values, units, override_errors),
        ]

    def _add_document(self, document: Document, scope: Scope) -> LabelIndex:
        """Add `document` and its includes, and return the labels of their rows."""
        if document.is_catalogue:
            self.catalogues.append((replace(document, settings=create_mapping(1)), scope))
            document = Document(document.source, document.settings)
        errors = self.state.create_errors(document.source)
        self._prepare_tables(document, scope, errors)
        stations = CellParser(document.stations, scope.units, errors)
        self._add_stations(stations, document.source, read_setting(document.settings, "axes", errors), scope)
        self.state.usage_tracker.track_stations(document, stations, scope)
        labels = self.collector.add(document, scope, self.top.settings, errors)
        for part in document.parts:
            labels.update(self._add_document(part, scope))
        for options in _list_includes(document.settings, errors):
            try:
                labels.update(self._include_file(options, scope, errors))
            except InputError as error:
                self.state.problems += error.problems
        self.collector.add_covariances(document, labels, errors)
        return labels

    def _prepare_tables(self, document: Document, scope: Scope, errors: ErrorCollector) -> None:
        """Convert the tables of `document` to the keys of a project, and apply the edits to them."""
        settings = self.top.settings
        resolve_table_axes(document, settings.axes, scope, errors)
        convert_receiver_columns(document, settings, scope, self.frames, errors)
        self.editor.apply(document, scope, errors)
        resolve_sight_names(document, errors)
        if document.check_after_edits:
            document.check_after_edits(document)

    def _add_stations(self, cells: CellParser, source: Source, axes: str | None, scope: Scope) -> None:
        entries = read_station_entries(cells, self.names, source.index, axes, self.top.settings, scope, self.frames)
        self.entries.append(entries)

    def _add_catalogues(self) -> None:
        names = list(self.names.indices)
        for catalogue, scope in self.catalogues:
            self._add_document(filter_catalogue(catalogue, names), scope)

    def _add_override_stations(self) -> None:
        source, scope = self.top.document.source, self.top.scope
        errors = self.state.create_override_errors(source)
        stations = CellParser(self.state.overrides.get_station_table(source, errors), scope.units, errors)
        self._add_stations(stations, source, self.top.settings.axes, replace(scope, depth=_OVERRIDE_DEPTH))
        mark_station_settings_used(scope.statements, stations)

    def _include_file(self, options: MappingNode, scope: Scope, errors: ErrorCollector) -> LabelIndex:
        """Add the file of the include entry `options`. Raise InputError if it cannot be opened, or is open already."""
        resolver = self.state.resolver
        name = errors.parse_scalar(options, "file", str)
        try:
            if not name:
                raise ValueError("name the file: write - day2.csv, or - {file: day2.csv}")
            if scope.depth >= MAX_INCLUDE_DEPTH:
                raise ValueError(f"includes are nested deeper than the limit of {MAX_INCLUDE_DEPTH}: flatten them")
            key = resolver.find_path(name, errors.file).resolve(), str(options.get("sheet", ""))
            if self._is_open.get(key):
                raise ValueError(f"{name} includes itself, in a loop: remove this line")
            if key in self._is_open:
                raise ValueError(f"{name} is included twice, and would count twice: remove this line")
            source = resolver.open(name, errors.file)
        except (ValueError, OSError, RuntimeError) as error:
            raise create_input_error(errors.file.display_name, options.line, f"include: {error}") from None
        self._is_open[key] = True
        try:
            return self._add_included(source, options, scope, errors)
        finally:
            self._is_open[key] = False

    def _add_included(
        self, source: Source, options: MappingNode, scope: Scope, option_errors: ErrorCollector
    ) -> LabelIndex:
        """Read and add `source`. `options` are the keys beside its `file:`, and `scope` is the including file's."""
        state = self.state
        file_format = _choose_format(source, options, option_errors, self.state.resolver.provenance)
        option_errors.check_keys(options, (*INCLUDE_KEYS, *file_format.options))
        scope = extend_scope(replace(scope, depth=scope.depth + 1), options, option_errors)
        scope = self.frames.read_include_options(options, scope, option_errors)
        scope = state.usage_tracker.enter_include(options, option_errors.file, scope)

        errors = state.create_errors(source)
        control = ControlPoints(lambda: collect_control_points(self.entries, self.names))
        context = ReaderContext(errors, options, option_errors, scope, state.resolver, control)
        document = state.read_document(file_format, source, context)
        scope = extend_scope(scope, document.settings, errors)
        scope = state.usage_tracker.enter_file(document, scope, file_format.name)
        if instrument := option_errors.parse_scalar(options, "instrument", partial(require_instrument, scope=scope)):
            scope = replace(scope, instrument=instrument)

        is_project = file_format is project_file.FORMAT
        compare_settings = compare_included_project if is_project else compare_included_data
        compare_settings(document, scope, self.top, state)
        self.file_settings.append(record_include_settings(document, options, is_project))
        apply_control_options(document, options, option_errors)
        with self.editor.activate(self.editor.read_journals(document.settings, scope.units, errors)):
            return self._add_document(document, scope)


def _list_includes(values: MappingNode, errors: ErrorCollector) -> list[MappingNode]:
    """Return each entry of `include` as the keys beside its `file:`."""
    return [
        entry if isinstance(entry, MappingNode) else create_mapping(line, {"file": entry})
        for line, entry in errors.get_entries(values, "include")
    ]


def _choose_format(source: Source, options: MappingNode, errors: ErrorCollector, provenance: Provenance) -> Format:
    """Return the format that the include's `options` name or imply, or else the detected one."""
    if file_format := errors.parse_scalar(options, "format", registry.get_format):
        return file_format
    # Detection would miss a text table whose headers are known only through `columns`.
    is_text_table = "columns" in options and not source.content.startswith(_ZIP_SIGNATURE)
    return registry.get_format("csv") if is_text_table else registry.identify_format(source, provenance)
