"""The entry points of unused-input tracking, which the loader calls for each file and for the complete survey."""

from dataclasses import replace

from adjust.core.arrays import BoolMask
from adjust.core.codes import loading as codes
from adjust.core.diagnostic import Diagnostic, DiagnosticType, Location
from adjust.core.i18n.messages import format_message
from adjust.inputs.cells.parser import CellParser
from adjust.inputs.documents.context import Scope
from adjust.inputs.documents.document import Document
from adjust.inputs.documents.statements import mark_used
from adjust.inputs.stations.entries import StationEntries
from adjust.inputs.validation.usage import inherited_settings, project_settings
from adjust.inputs.validation.usage.rows import RowUsage, check_row_usage
from adjust.inputs.validation.usage.stations import check_station_usage
from adjust.model.observations import kinds
from adjust.model.observations.table import Observations
from adjust.model.project.nodes import MappingNode
from adjust.model.project.notation.precision import Profile
from adjust.model.project.source_file import SourceFile
from adjust.model.project.survey import Survey

_COMMAND_LINE_FILE = SourceFile("--set", "--set", None, "")
# These readers apply a unit of the project before they create their rows, which then carry explicit units.
_UNITS_APPLIED_BY_READER = {"gsi": ("length",), "m5": ("length",)}


class UsageTracker:
    """Tracks which input values are used, and reports the others.

    Only settings that the user wrote in a project file or gave with --set are tracked, because the readers of other
    formats state defaults of their own.
    """

    def __init__(self, diagnostics: list[Diagnostic], overrides: MappingNode) -> None:
        self.diagnostics = diagnostics
        self.overrides = overrides
        self.statements = inherited_settings.StatementRegistry()
        self.project_files: set[str] = set()

    def enter_top_file(self, document: Document, scope: Scope, is_project: bool) -> Scope:
        """Return `scope` with the statements of the top `document` and of --set, before the two are merged."""
        file_statements = self.enter_file(document, scope, "yaml" if is_project else "").statements
        chains = self.statements.register(file_statements, self.overrides, _COMMAND_LINE_FILE, is_targeted=True)
        for path in document.applied_settings:
            mark_used(chains, *path)
        for path, statements in chains.items():
            # The report is in the project's units, and says what --set replaced.
            for statement in statements if path[0] == "units" else statements[:-1]:
                statement.used = True
        return replace(scope, statements=chains)

    def enter_include(self, options: MappingNode, including_file: SourceFile, scope: Scope) -> Scope:
        """Return `scope` with the statements in `options`, the keys beside `file:` in `including_file`."""
        is_user_input = including_file.name in self.project_files
        return replace(
            scope, statements=self.statements.register(scope.statements, options, including_file, True, is_user_input)
        )

    def enter_file(self, document: Document, scope: Scope, format_name: str) -> Scope:
        """Return `scope` with the statements of `document`, which is in the format named `format_name`."""
        name = document.source.file.name
        is_project = format_name == "yaml"
        if is_project:
            self.project_files.add(name)
        chains = self.statements.register(
            scope.statements, document.settings, document.source.file, is_user_input=is_project
        )
        for quantity in _UNITS_APPLIED_BY_READER.get(format_name, ()):
            mark_used(chains, "units", quantity)
        for path in document.applied_settings:
            mark_used(chains, *path)
        return replace(scope, statements=chains)

    def locate_key(self, document: Document, key: str, is_top: bool) -> Location:
        """Return the location of `key` in `document`, or --set if that overrides it and `document` is the top file."""
        if is_top and key in self.overrides:
            return inherited_settings.COMMAND_LINE
        return document.source.file.locate(document.settings.get_line(key) or None)

    def _is_user_input(self, document: Document, key: str, is_top: bool) -> bool:
        is_user_file = document.source.file.name in self.project_files or (is_top and key in self.overrides)
        return is_user_file and bool(document.settings.get(key))

    def track_stations(self, document: Document, cells: CellParser, scope: Scope) -> None:
        """Record the settings in `scope` that the station `cells` of `document` use, and report an unused `axes`."""
        inherited_settings.mark_station_settings_used(scope.statements, cells)
        # The top project's axes are the report's too.
        if (
            scope.depth
            and self._is_user_input(document, "axes", is_top=False)
            and not cells.table.columns.keys() & {"x", "y"}
        ):
            self._report_file_scope(document, "axes", scope, codes.SETTING_UNUSED)

    def track_rows(
        self,
        document: Document,
        usage: RowUsage,
        file_default_masks: dict[str, BoolMask],
        profiles: list[tuple[str, Profile]],
        scope: Scope,
    ) -> None:
        """Record the settings in `scope` that the rows of `document` use, and report the unused cells.

        Args:
            document: The file that holds the rows.
            usage: The keys that act on each row.
            file_default_masks: By key of `reductions`, the mask of the rows that it filled in.
            profiles: The survey's instrument names and precisions, indexed by `Observations.profile`.
            scope: The inherited settings.
        """
        check_row_usage(usage, file_default_masks, self.diagnostics)
        inherited_settings.mark_row_settings_used(scope.statements, usage, file_default_masks)
        inherited_settings.mark_sigmas_used(scope.statements, usage, profiles, scope.instruments)
        values = document.settings
        if self._is_user_input(document, "angles", not scope.depth) and not _has_horizontal_angles(usage.observations):
            is_anticlockwise = str(values["angles"]).lower() == "anticlockwise"
            diagnostic_type = (
                codes.ANGLE_SENSE_NOT_INHERITED if is_anticlockwise and values.get("include") else codes.SETTING_UNUSED
            )
            self._report_file_scope(document, "angles", scope, diagnostic_type)

    def _report_file_scope(self, document: Document, key: str, scope: Scope, diagnostic_type: DiagnosticType) -> None:
        reason = format_message("it applies only to this file, where no row or station uses it")
        text = format_message("{keys}: no effect, since {reason}", keys=key, reason=reason)
        self.diagnostics.append(diagnostic_type.create(text, self.locate_key(document, key, not scope.depth)))

    def report_unused(self, survey: Survey, top_document: Document, entries: list[StationEntries]) -> None:
        """Report what only the complete `survey` shows to be unused in `top_document` and in the station `entries`."""
        self.statements.report_unused(self.diagnostics)
        for key, reason in project_settings.find_unused_settings(survey):
            if self._is_user_input(top_document, parent := key.partition(".")[0], is_top=True):
                text = format_message("{keys}: no effect, since {reason}", keys=key, reason=reason)
                self.diagnostics.append(
                    codes.SETTING_UNUSED.create(text, self.locate_key(top_document, parent, is_top=True))
                )
        project_settings.check_replaced_sigmas(survey, self.diagnostics)
        check_station_usage(survey, entries, self.diagnostics)


def _has_horizontal_angles(observations: Observations) -> bool:
    return bool(kinds.HORIZONTAL_ANGLE[observations.kind].any())
