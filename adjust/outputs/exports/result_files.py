"""Write the files of an adjustment. Each heavy library is imported only if its file is requested."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from adjust.adjustment.results.adjustment_result import AdjustmentResult
from adjust.adjustment.results.serialization.writer import serialize_result
from adjust.core.blas import limit_blas_threads
from adjust.core.diagnostic import Diagnostic
from adjust.core.files import open_transaction
from adjust.model.project.survey import Survey
from adjust.outputs.exports.directory.output_directory import OutputDirectory
from adjust.outputs.exports.directory.result_owner import get_result_owner
from adjust.outputs.exports.file_names import (
    DEFAULT_FILE_NAMES,
    EXPORT_FILE_NAMES,
    POINT_EXPORTS,
    check_export_names,
    list_file_names,
)
from adjust.outputs.exports.tables.csv_text import encode_csv
from adjust.outputs.exports.tables.sheets import build_observation_sheet, build_station_sheet
from adjust.outputs.report.model import Report
lazy from adjust.outputs.exports.edit_list import encode_edit_list
lazy from adjust.outputs.exports.points.geojson import encode_geojson
lazy from adjust.outputs.exports.points.point_files import encode_point_files
lazy from adjust.outputs.exports.xlsx import encode_result_workbook
lazy from adjust.outputs.report.contents import build_report
lazy from adjust.outputs.report.files import render_report_files


@dataclass
class WrittenFiles:
    paths: list[Path]
    diagnostics: list[Diagnostic]

    @property
    def warnings(self) -> list[str]:
        return [diagnostic.message for diagnostic in self.diagnostics]


def check_outputs(survey: Survey, path: Path, exports: Sequence[str], force: bool = False) -> OutputDirectory:
    """Return the output directory at `path`.

    Raise InputError if one of `exports` is unknown or, unless `force`, if a file of `survey` may not be replaced.
    """
    check_export_names(exports, EXPORT_FILE_NAMES)
    directory = OutputDirectory(path, get_result_owner(survey, path), force)
    directory.check(list_file_names(tuple(exports), converted=survey.second_crs is not None))
    return directory


def encode_outputs(result: AdjustmentResult, make_report: Callable[[], Report]) -> dict[str, Iterable[bytes]]:
    """Return the content of the default files of `result` by name, for an archive. `make_report` builds its report."""
    return _encode_files(result, make_report(), (), [])


def _encode_files(
    result: AdjustmentResult, report: Report, exports: Sequence[str], diagnostics: list[Diagnostic]
) -> dict[str, Iterable[bytes]]:
    """Return the content of each file by name: the reports, then the tables, then the `exports`."""
    files = render_report_files(result, report, "pdf" in exports, diagnostics)
    files["result.json"] = serialize_result(result)
    files["observations.csv"] = encode_csv(build_observation_sheet(result))
    files["stations.csv"] = encode_csv(build_station_sheet(result))
    point_exports = [export for export in dict.fromkeys(exports) if export in POINT_EXPORTS]
    for export in dict.fromkeys(exports):
        if export not in (*point_exports, "pdf") and (content := _encode_export(export, result, report, diagnostics)):
            files[EXPORT_FILE_NAMES[export]] = [content]
    if point_exports or result.converted:
        files |= encode_point_files(result, point_exports, diagnostics)
    report_names = [name for name in files if name.startswith("report")]
    return {name: files[name] for name in (*report_names, *DEFAULT_FILE_NAMES, *files)}


def _encode_export(
    export: str, result: AdjustmentResult, report: Report, diagnostics: list[Diagnostic]
) -> bytes | None:
    if export == "geojson":
        return encode_geojson(result, diagnostics)
    if export == "edits":
        return encode_edit_list(result, report.language, diagnostics)
    return encode_result_workbook(result, report)


def write_outputs(
    result: AdjustmentResult,
    path: Path,
    exports: Sequence[str],
    language: str | None,
    make_report: Callable[[], Report] | None = None,
    *,
    force: bool = False,
) -> WrittenFiles:
    """Write the default files of `result`, and the requested `exports`, to the directory `path`, atomically.

    `language` overrides the project's. `make_report` supplies the report in that language, if the caller caches it.
    `force` replaces files that are not the unedited results of the same project.
    """
    directory = check_outputs(result.survey, path, exports, force)
    diagnostics: list[Diagnostic] = []
    with limit_blas_threads(), open_transaction() as transaction:
        report = make_report() if make_report else build_report(result, language or result.survey.settings.language)
        files = _encode_files(result, report, exports, diagnostics)
        diagnostics += directory.write(files, transaction)
    return WrittenFiles([path / name for name in files], diagnostics)
