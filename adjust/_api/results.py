"""The public `Result` of an adjustment or a plan."""

import warnings
from collections.abc import Iterable
from functools import cached_property, partial
from pathlib import Path
from typing import Any, BinaryIO

from adjust.adjustment.closures.closure_table import Closure
from adjust.adjustment.estimation.variance_components import VarianceComponent
from adjust.adjustment.network.builder import LeftOut
from adjust.adjustment.outliers.finding import Finding
from adjust.adjustment.results.adjustment_result import AdjustmentResult
from adjust.adjustment.results.face_errors import SetupFaceErrors
from adjust.adjustment.results.fields.declaration import create_record
from adjust.adjustment.results.fields.derived import DERIVED, DerivedQuantity
from adjust.adjustment.results.fields.fiducials import FIDUCIAL_DISTANCES, FiducialDistance
from adjust.adjustment.results.fields.observations import OBSERVATIONS, Observation
from adjust.adjustment.results.fields.orientations import ORIENTATIONS, Orientation
from adjust.adjustment.results.fields.pairs import RELATIVE, RelativePrecision
from adjust.adjustment.results.fields.stations import CONVERTED, STATIONS, SecondSystem, Station
from adjust.adjustment.results.records import ControlTest, Estimate, Summary, Verdict
from adjust.adjustment.results.serialization.writer import serialize_result
from adjust.core.arrays import FloatArray
from adjust.core.blas import limit_blas_threads
from adjust.core.diagnostic import Diagnostic
from adjust.core.errors import create_input_error
from adjust.core.files import AnyPath
from adjust.core.records import Immutable
from adjust.model.project.keys.edits import AppliedEdit
from adjust.outputs.exports.file_names import normalize_exports
lazy from adjust.outputs.exports.result_files import write_outputs
lazy from adjust.outputs.report.contents import build_report
lazy from adjust.outputs.report.model import Report
lazy from adjust.outputs.report.notebook import build_notebook_html
lazy from adjust.outputs.report.terminal import format_result_summary


def _index_stations(rows: list[dict[str, Any]]) -> frozendict[str, Station]:
    return frozendict({row["id"]: create_record(Station, row) for row in rows})


class Result(Immutable):
    """An adjusted network from `run` or `plan`, in metres and decimal degrees. It is immutable, and can be pickled."""

    def __init__(self, _data: AdjustmentResult) -> None:
        self._data = _data
        self._reports: dict[str, Report] = {}  # by language

    def __reduce__(self) -> tuple[type[Result], tuple[AdjustmentResult]]:
        return type(self), (self._data,)  # without the records, which are rebuilt on demand

    @property
    def verdict(self) -> Verdict:
        """Whether the job is accepted, to be checked or rejected, and why."""
        return self._data.verdict.to_record()

    @property
    def summary(self) -> Summary:
        """The counts, σ₀ and the global test."""
        return self._data.summary

    @cached_property
    def stations(self) -> frozendict[str, Station]:
        """The stations by name. Coordinates and sigmas are in metres."""
        return _index_stations(STATIONS.list_rows(self._data))

    @cached_property
    def converted(self) -> SecondSystem | None:
        """The stations on the project's `to` system, if it has one."""
        if not (converted := self._data.converted):
            return None
        return SecondSystem(
            converted.crs,
            converted.transformation,
            converted.accuracy,
            _index_stations(CONVERTED.list_rows(self._data)),
        )

    @cached_property
    def observations(self) -> tuple[Observation, ...]:
        """All observations in input order, including unused ones."""
        return tuple(create_record(Observation, row) for row in OBSERVATIONS.list_rows(self._data))

    @cached_property
    def orientations(self) -> tuple[Orientation, ...]:
        """The orientation of each set of directions that is in use."""
        return tuple(create_record(Orientation, row) for row in ORIENTATIONS.list_rows(self._data))

    @cached_property
    def relative(self) -> tuple[RelativePrecision, ...]:
        """The pairs that `relative` requests: named ones in order, then boundary sides or all pairs, worst first."""
        return tuple(create_record(RelativePrecision, row) for row in RELATIVE.list_rows(self._data))

    @cached_property
    def derived(self) -> tuple[DerivedQuantity, ...]:
        """The quantities that `derived` requests, in its order."""
        return tuple(create_record(DerivedQuantity, row) for row in DERIVED.list_rows(self._data))

    @cached_property
    def fiducial_distances(self) -> tuple[FiducialDistance, ...]:
        """The distances between the cadastre's fiducial points, as surveyed and as listed."""
        return tuple(create_record(FiducialDistance, row) for row in FIDUCIAL_DISTANCES.list_rows(self._data))

    def covariance(self, names: Iterable[str], *, axes: str = "enh") -> FloatArray:
        """Return the full covariance matrix of these stations' coordinates in m², scaled as their sigmas are.

        Rows and columns go station by station, and within a station by the letters of `axes`. Those of a coordinate
        that is not adjusted are zero. Each call factorises the normal equations again, so request many stations
        at once. Raises InputError for a name that is not in `stations`.

        >>> rows = [{"from": start, "to": end, "dh": 1, "sigma": "1 m"} for start, end in ("AB", "BC")]
        >>> result = adjust.run(adjust.build({"stations": {"A": {"h": 0, "fix": "h"}}, "observations": rows}))
        >>> result.covariance(["B", "C"], axes="h").round(6).tolist()
        [[1.0, 1.0], [1.0, 2.0]]
        """
        if not axes or not set(axes) <= set("enh"):
            raise create_input_error("covariance", 0, f"axes: '{axes}' should be letters of enh, such as en, h or enh")
        stations = self._get_station_indices([names] if isinstance(names, str) else [str(name) for name in names])
        with limit_blas_threads():
            return self._data.linearisation.compute_covariance(stations, ["enh".index(letter) for letter in axes])

    def _get_station_indices(self, names: list[str]) -> list[int]:
        listed = self._data.stations.listed
        indices = {name: index for index, name in enumerate(self._data.survey.stations.names) if listed[index]}
        if unknown := [name for name in names if name not in indices]:
            raise create_input_error(
                "covariance", 0, f"the result has no station {unknown[0]}: check the name, and `left_out`"
            )
        return [indices[name] for name in names]

    @cached_property
    def closures(self) -> tuple[Closure, ...]:
        """The misclosures of the raw observations round loops, triangles and traverses. A plan has none."""
        return tuple(self._data.closures)

    @property
    def face_errors(self) -> tuple[SetupFaceErrors, ...]:
        """The collimation and index errors that were eliminated, for each set-up that read both faces."""
        return self._data.face_errors

    @property
    def left_out(self) -> tuple[LeftOut, ...]:
        """The stations that the observations cannot determine, each with its reason."""
        return self._data.left_out

    @property
    def warnings(self) -> tuple[str, ...]:
        """The messages of the warnings about the input and the result, with the file and line of any row concerned."""
        return self._data.warnings

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed or skipped in reading the project."""
        return self._data.assumptions

    @property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        """Every warning and note as a record, with its code, severity, source and stations."""
        return self._data.diagnostics

    @property
    def edits(self) -> tuple[AppliedEdit, ...]:
        """The project's edits, in the order in which they applied, each with the values before and after."""
        return self._data.survey.edits

    @property
    def findings(self) -> tuple[Finding, ...]:
        """The likely causes of large residuals."""
        return self._data.findings

    @property
    def control_test(self) -> ControlTest | None:
        """Whether the control strains the network; None unless it was requested, or the global test failed high."""
        return self._data.control_test

    @property
    def variance_components(self) -> tuple[VarianceComponent, ...]:
        """A factor on the sigmas of each kind and instrument, if the project requests them."""
        return self._data.variance_components

    @property
    def estimates(self) -> tuple[Estimate, ...]:
        """The additional parameters that the project lists under `estimate`."""
        return self._data.estimates

    @property
    def beyond_tolerance(self) -> tuple[str, ...]:
        """The stations that miss the project's tolerance on position or height."""
        return tuple(self._data.survey.stations.get_names(self._data.stations.beyond_tolerance))

    def to_json(self) -> str:
        """Return the text of result.json."""
        return b"".join(serialize_result(self._data)).decode()

    def write_json(self, stream: BinaryIO) -> None:
        """Write result.json to the binary `stream` in chunks, which saves memory on a large network."""
        with limit_blas_threads():
            for chunk in serialize_result(self._data):
                stream.write(chunk)

    def _get_report(self, language: str | None) -> Report:
        language = language or self._data.survey.settings.language
        if language not in self._reports:
            with limit_blas_threads():
                self._reports[language] = build_report(self._data, language)
        return self._reports[language]

    def describe(self, language: str | None = None) -> str:
        """Return the summary that the command prints, in the project's units. It omits non-critical warnings."""
        return "\n".join(format_result_summary(self._data, self._get_report(language)))

    def write(
        self, folder: AnyPath, *, export: Iterable[str] = (), language: str | None = None, force: bool = False
    ) -> list[Path]:
        """Write the reports and tables to the directory `folder`, and return their paths.

        `export` adds any of `export_formats()`, as one name or a list. `language` is one of `languages()`; by default,
        the project's. A `UserWarning` reports any data that an export cannot hold.

        Without `force`, it replaces only the unedited files of this project's earlier run, and raises InputError for
        any other. That run's other exports are removed.
        """
        written = write_outputs(
            self._data,
            Path(folder),
            normalize_exports(export),
            language,
            partial(self._get_report, language),
            force=force,
        )
        for diagnostic in written.diagnostics:
            warnings.warn(diagnostic.message, stacklevel=2)
        return written.paths

    def _repr_html_(self) -> str:
        """Return the verdict and the plan, for display in a notebook."""
        return build_notebook_html(self._data)

    def __repr__(self) -> str:
        return f"<Result: dof {self.summary.dof}, sigma0 {self.summary.sigma0}>"
