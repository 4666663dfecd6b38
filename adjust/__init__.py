"""Least-squares adjustment of survey networks.

The names in `__all__` are the public API. Every submodule is private, and may change in any release. The imports are
lazy, so that a program loads only the libraries that its calls need.
"""

lazy from adjust._api.adjustment import Check, ExportResult, check, export, plan, run
lazy from adjust._api.archives import archive, rerun, rerun_all
lazy from adjust._api.comparison import ComparisonReport, compare, comparison_report
lazy from adjust._api.monitoring import Monitoring, monitor
lazy from adjust._api.output_checks import check_output_directory, check_output_file
lazy from adjust._api.projects import Project, build, import_files, load, schema
lazy from adjust._api.results import Result
lazy from adjust._api.starter import write_starter_project
lazy from adjust._api.workbench import serve
lazy from adjust.adjustment.closures.closure_table import Closure
lazy from adjust.adjustment.estimation.variance_components import VarianceComponent
lazy from adjust.adjustment.network.builder import LeftOut
lazy from adjust.adjustment.network.graph import WeakLink
lazy from adjust.adjustment.outliers.finding import Finding, SuggestedChange
lazy from adjust.adjustment.results.face_errors import SetupFaceErrors
lazy from adjust.adjustment.results.fields.derived import DerivedQuantity
lazy from adjust.adjustment.results.fields.fiducials import FiducialDistance
lazy from adjust.adjustment.results.fields.observations import Observation
lazy from adjust.adjustment.results.fields.orientations import Orientation
lazy from adjust.adjustment.results.fields.pairs import RelativePrecision
lazy from adjust.adjustment.results.fields.stations import Ellipse, SecondSystem, Station
lazy from adjust.adjustment.results.records import ControlTest, Estimate, GlobalTest, KindSummary, Summary, Verdict
lazy from adjust.computations.conversion import Conversion, ConvertedPoint, Distortion, convert
lazy from adjust.computations.ellipsoid_facts import EllipsoidFacts, ellipsoid
lazy from adjust.computations.fit_results import Fit, FitParameter, FittedPoint
lazy from adjust.computations.fitting import fit
lazy from adjust.computations.line import Line, LineEnd, line
lazy from adjust.core.diagnostic import Diagnostic
lazy from adjust.core.errors import AdjustmentError, InputError, Problem
lazy from adjust.core.i18n.translation import languages
lazy from adjust.core.signals import run_until_signal
lazy from adjust.core.text import sanitize_text
lazy from adjust.core.version import VERSION as __version__
lazy from adjust.deformation.comparison.changes import ObservationChange, SettingChange
lazy from adjust.deformation.comparison.comparison import Comparison, Congruence, Shift
lazy from adjust.deformation.time_series.records import (
    Alarm,
    Displacement,
    FailedEpoch,
    GroupMotion,
    MonitoredEpoch,
    MonitoredGroup,
    MonitoredStation,
    MotionComponent,
    Movement,
    MovementPattern,
)
lazy from adjust.inputs.documents.context import ReaderContext
lazy from adjust.inputs.documents.document import Document
lazy from adjust.inputs.documents.format import SCORE_CERTAIN, SCORE_LIKELY, SCORE_PLAUSIBLE, Format
lazy from adjust.inputs.documents.source import Source
lazy from adjust.inputs.formats.registry import get_formats, register_format, unregister_format
lazy from adjust.model.project.keys.edits import AppliedEdit, EditedValue
lazy from adjust.model.project.raw_file import RawFile, RawSetup, RepeatedName
lazy from adjust.outputs.archives.rerunning import Rerun
lazy from adjust.outputs.exports.file_names import export_formats

__all__ = [
    "SCORE_CERTAIN",
    "SCORE_LIKELY",
    "SCORE_PLAUSIBLE",
    "AdjustmentError",
    "Alarm",
    "AppliedEdit",
    "Check",
    "Closure",
    "Comparison",
    "ComparisonReport",
    "Congruence",
    "ControlTest",
    "Conversion",
    "ConvertedPoint",
    "DerivedQuantity",
    "Diagnostic",
    "Displacement",
    "Distortion",
    "Document",
    "EditedValue",
    "Ellipse",
    "EllipsoidFacts",
    "Estimate",
    "ExportResult",
    "FailedEpoch",
    "FiducialDistance",
    "Finding",
    "Fit",
    "FitParameter",
    "FittedPoint",
    "Format",
    "GlobalTest",
    "GroupMotion",
    "InputError",
    "KindSummary",
    "LeftOut",
    "Line",
    "LineEnd",
    "MonitoredEpoch",
    "MonitoredGroup",
    "MonitoredStation",
    "Monitoring",
    "MotionComponent",
    "Movement",
    "MovementPattern",
    "Observation",
    "ObservationChange",
    "Orientation",
    "Problem",
    "Project",
    "RawFile",
    "RawSetup",
    "ReaderContext",
    "RelativePrecision",
    "RepeatedName",
    "Rerun",
    "Result",
    "SecondSystem",
    "SettingChange",
    "SetupFaceErrors",
    "Shift",
    "Source",
    "Station",
    "SuggestedChange",
    "Summary",
    "VarianceComponent",
    "Verdict",
    "WeakLink",
    "__version__",
    "archive",
    "build",
    "check",
    "check_output_directory",
    "check_output_file",
    "compare",
    "comparison_report",
    "convert",
    "ellipsoid",
    "export",
    "export_formats",
    "fit",
    "get_formats",
    "import_files",
    "languages",
    "line",
    "load",
    "monitor",
    "plan",
    "register_format",
    "rerun",
    "rerun_all",
    "run",
    "run_until_signal",
    "sanitize_text",
    "schema",
    "serve",
    "unregister_format",
    "write_starter_project",
]
