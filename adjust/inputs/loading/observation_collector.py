"""Collection of the rows of successive documents into one table of observations."""

import numpy as np

from adjust.core.arrays import BoolMask
from adjust.core.codes.loading import REDUCTION_DEFAULT_ASSUMED
from adjust.core.i18n.messages import format_message
from adjust.inputs.cells.geographic import MERIDIANS
from adjust.inputs.cells.key_usage import ANTENNA_KEYS
from adjust.inputs.cells.parser import CellParser, NameIndex
from adjust.inputs.documents.context import Scope
from adjust.inputs.documents.document import VECTOR_FACTORS, Document, Number
from adjust.inputs.documents.source import FileResolver
from adjust.inputs.documents.statements import mark_used
from adjust.inputs.edits import markers
from adjust.inputs.loading.covariances import CovarianceCollector, LabelIndex
from adjust.inputs.reductions.fieldwork.level_book import reduce_level_book
from adjust.inputs.reductions.fieldwork.pointings import check_pointings
from adjust.inputs.reductions.fieldwork.rounds import average_pointings, summarize_rounds
from adjust.inputs.reductions.fieldwork.row_conversion import ConvertedRows, convert_rows
from adjust.inputs.reductions.fieldwork.setups import SetupCounter
from adjust.inputs.reductions.frames.observations import IS_FRAME_DEPENDENT, FramedObservations
from adjust.inputs.reductions.frames.registry import group_rows_by_frame
from adjust.inputs.reductions.gnss.detection import has_gnss_precisions
from adjust.inputs.settings.project import get_default_sigmas
from adjust.inputs.settings.scope import require_instrument
from adjust.inputs.validation.missing_heights import MissingHeightDetector
from adjust.inputs.validation.plausibility import check_row_plausibility
from adjust.inputs.validation.usage.inherited_settings import mark_units_used
from adjust.inputs.validation.usage.level_book import check_level_book_usage
from adjust.inputs.validation.usage.rows import RowUsage
from adjust.inputs.validation.usage.tracker import UsageTracker
from adjust.model.observations import kinds
from adjust.model.observations.table import NO_GROUP, Observations
from adjust.model.project.covariances import Covariances
from adjust.model.project.keys.gnss import select_terrestrial_sigmas
from adjust.model.project.keys.settings import Settings, read_setting
from adjust.model.project.nodes import ErrorCollector, normalize_name
from adjust.model.project.notation.precision import Profile, apply_default_centring_model
from adjust.model.project.survey import Reduction, Rounds
lazy from adjust.inputs.reductions.astronomy.sights import AstronomicSights, extract_astronomic_sights
lazy from adjust.inputs.reductions.gnss.collector import GnssCollector

_MAX_GROUP_COUNT = 200  # each one's unknowns meet all its stations in the normal equations


class ObservationCollector:
    """Converts each document's rows to observations, and accumulates them with what their later reductions need."""

    def __init__(self, names: NameIndex, resolver: FileResolver, usage_tracker: UsageTracker) -> None:
        self.names = names
        self.resolver = resolver
        self.usage_tracker = usage_tracker
        self.parts: list[Observations] = []
        self.profiles: list[tuple[str, Profile]] = []
        self.reductions: list[Reduction] = []
        self.rounds: list[Rounds] = []
        self.notes: dict[int, str] = {}
        self.codes: dict[int, str] = {}  # by station: that of the first sight to it
        self.averaged_lines: dict[int, tuple[int, ...]] = {}
        self.anticlockwise_files: set[int] = set()
        self.missing_heights = MissingHeightDetector()
        self.vector_factors: dict[int, Number] = {}  # by row
        self.framed_observations: list[FramedObservations] = []
        self.gnss: GnssCollector | None = None  # until a file has antennas or GNSS precisions
        self.astronomic_sights: list[AstronomicSights] = []
        self.groups = [""]
        self._setups = SetupCounter()
        self._covariances = CovarianceCollector()
        # The counts so far, from which the next document's indices continue.
        self.row_count = 0
        self._orientation_count = 0
        self._observation_count = 0

    def add(self, document: Document, scope: Scope, settings: Settings, errors: ErrorCollector) -> LabelIndex:
        """Add the rows of `document`, and return their labels."""
        input_cells = CellParser(document.rows, scope.units, errors)
        check_level_book_usage(input_cells, self.usage_tracker.diagnostics)
        mark_units_used(scope.statements, input_cells)
        cells = CellParser(reduce_level_book(input_cells), scope.units, errors)
        cells = self._extract_astronomic_sights(document, cells, scope)
        file_default_masks = {key: ~cells.has(key) for key in scope.reductions}
        for key, text in scope.reductions.items() if cells.row_count else ():
            cells.table.fill_empty(key, text)

        rows = self._convert_rows(document, cells, scope)
        self._collect_point_codes(input_cells)
        check_row_plausibility(cells, rows, document)
        self.missing_heights.add(cells, rows.observations, document)
        # These rows are not averaged, since each has its own covariance.
        is_exempt = cells.has_any(("label", "baseline", "position"))
        check_pointings(rows.observations, self.profiles, document, scope.average, is_exempt)
        self._setups.assign_setups(rows.observations)
        by_instrument = self._collect_gnss(cells, rows.observations, scope)
        usage = RowUsage(cells, rows.observations, settings, by_instrument)
        self.usage_tracker.track_rows(document, usage, file_default_masks, self.profiles, scope)
        if rounds := summarize_rounds(rows.observations, document.source.index):
            mark_used(scope.statements, "average")
            self.rounds += rounds

        is_edited = any(key.startswith(markers.MARKER_PREFIX) for key in cells.table.columns)
        if is_edited:
            rows.observations.edited = markers.find_edited(cells, rows.observations)
            factors = markers.get_sigma_factors(cells, rows.observations)
            markers.scale_sigmas(rows.observations, factors, self.profiles, get_default_sigmas(self.resolver))
        if scope.average:
            average_pointings(rows, is_exempt, document)
        if is_edited:
            self._covariances.record_sigma_edits(cells, rows.observations, self._observation_count)

        labels = LabelIndex()
        labels.add(cells, rows, self._observation_count)
        self._append(document, cells, rows, scope)
        return labels

    def _extract_astronomic_sights(self, document: Document, cells: CellParser, scope: Scope) -> CellParser:
        if not (scope.stars or "time" in cells.table.columns):
            return cells
        cells, sights = extract_astronomic_sights(document, cells, scope, self.names, self.resolver, self.row_count)
        self.astronomic_sights += [sights] if sights else []
        return cells

    def _collect_gnss(self, cells: CellParser, observations: Observations, scope: Scope) -> BoolMask:
        """Record antennas and GNSS precisions, and return the mask of the rows that a named instrument weights."""
        if not (cells.table.columns.keys() & ANTENNA_KEYS or has_gnss_precisions(scope)):
            return np.zeros(cells.row_count, bool)
        self.gnss = self.gnss or GnssCollector()
        return self.gnss.add(cells, observations, [name for name, _ in self.profiles], scope, self.row_count)

    def _get_group_index(self, name: str) -> int:
        if name.lower() == "none":
            return NO_GROUP
        if name not in self.groups:
            if len(self.groups) > _MAX_GROUP_COUNT:
                raise ValueError(
                    f"there are more than {_MAX_GROUP_COUNT} groups: give one to each campaign, not to each row"
                )
            self.groups.append(name)
        return self.groups.index(name)

    def _collect_point_codes(self, cells: CellParser) -> None:
        codes = cells.get_texts("code")
        if not codes:
            return
        # A line of a levelling book has no target: it names its staff's point with `at`.
        names = cells.get_texts("at") | cells.get_texts("to")
        for row, code in codes.items():
            station = self.names.indices.get(normalize_name(names.get(row, "")))
            if station is not None:
                self.codes.setdefault(station, code)

    def _convert_rows(self, document: Document, cells: CellParser, scope: Scope) -> ConvertedRows:
        def get_profile_index(name: str) -> int:
            name = require_instrument(name, scope) if name else scope.instrument
            precisions = select_terrestrial_sigmas({**scope.sigma, **scope.instruments.get(name, {})})
            profile = name, apply_default_centring_model(precisions, self.resolver.resolve_default)
            if profile not in self.profiles:
                self.profiles.append(profile)
            return self.profiles.index(profile)

        anticlockwise = read_setting(document.settings, "angles", cells.errors) == "anticlockwise"
        if anticlockwise:
            self.anticlockwise_files.add(document.source.index)
        rows = convert_rows(cells, self.names, get_profile_index, anticlockwise, self.resolver.resolve_default)
        if scope.group or "group" in cells.table.columns:
            group_indices = cells.parse_column(
                "group", self._get_group_index, np.int16(self._get_group_index(scope.group))
            )
            rows.observations.group = np.where(
                kinds.GROUPED[rows.observations.kind], group_indices[rows.observations.row], 0
            )
        for kind in (kinds.OBSERVED_LON, kinds.ASTRONOMIC_LON):
            if text_rows := list(cells.get_texts(kind.key)):  # a reader's numbers count from Greenwich
                mark_used(scope.statements, "meridian")
                part = rows.observations
                part.value[(part.kind == kind) & np.isin(part.row, text_rows)] += MERIDIANS[scope.meridian]
        if rows.assumed_defaults:
            values = ", ".join(f"{key}: {text}" for key, text in rows.assumed_defaults.items())
            text = format_message("assumed for the reductions: {values}", values=values)
            document.add_diagnostic(REDUCTION_DEFAULT_ASSUMED, None, text)
        return rows

    def _append(self, document: Document, cells: CellParser, rows: ConvertedRows, scope: Scope) -> None:
        part = rows.observations
        set_count = int(part.orientation.max(initial=-1)) + 1
        self._record_frames(cells, part, scope)
        part.file[:] = document.source.index
        part.row += self.row_count
        part.orientation[part.orientation >= 0] += self._orientation_count
        if scope.refraction is not None:
            part.refraction[np.isnan(part.refraction)] = scope.refraction
        for reduction in rows.reductions:
            reduction.rows.file[:] = document.source.index
        self._covariances.add_blocks(rows.covariances, self._observation_count)

        self.parts.append(part)
        self.reductions += rows.reductions
        self.notes |= {row + self.row_count: note for row, note in cells.get_texts("note").items()}
        if factors := cells.table.columns.get(VECTOR_FACTORS):
            self.vector_factors |= {row + self.row_count: pair for row, pair in factors.numbers.items()}
        for mean, lines in rows.averaged_lines.items():
            self.averaged_lines[mean + self._observation_count] = tuple(lines)
        self.usage_tracker.diagnostics += document.diagnostics
        self.row_count += cells.row_count
        self._orientation_count += set_count
        self._observation_count += len(part)

    def _record_frames(self, cells: CellParser, part: Observations, scope: Scope) -> None:
        for frame, (rows, epochs) in group_rows_by_frame(cells.table, scope).items():
            indices = np.flatnonzero(IS_FRAME_DEPENDENT[part.kind] & np.isin(part.row, rows) & ~np.isnan(part.value))
            if len(indices):
                self.framed_observations.append(
                    FramedObservations(
                        frame, indices + self._observation_count, epochs[np.searchsorted(rows, part.row[indices])]
                    )
                )

    def add_covariances(self, document: Document, labels: LabelIndex, errors: ErrorCollector) -> None:
        """Add the blocks under `covariances` in `document`, over the `labels` of its rows and of its includes."""
        self._covariances.read_blocks(document.settings, labels, errors)

    def build_covariances(self) -> tuple[Covariances, ...]:
        """Return all covariance blocks, as the edits left them."""
        return self._covariances.build(self._observation_count)
