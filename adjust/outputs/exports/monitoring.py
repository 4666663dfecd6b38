"""Write the files of a time series: its report, its findings as JSON, and its tables in the latest epoch's units."""

import math
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from adjust.adjustment.results.fields.declaration import Columns, round_column
from adjust.core.blas import limit_blas_threads
from adjust.core.diagnostic import Diagnostic
from adjust.core.files import open_transaction
from adjust.core.i18n.messages import format_message
from adjust.deformation.time_series.epochs.collection import list_candidate_files
from adjust.deformation.time_series.monitoring import PlotData
from adjust.deformation.time_series.records import Findings, Movement, serialize_findings
from adjust.model.project.notation.units import ANGLES
from adjust.outputs.exports.directory.output_directory import OutputDirectory, OutputOwner
from adjust.outputs.exports.file_names import check_export_names
from adjust.outputs.exports.tables.csv_text import encode_csv
from adjust.outputs.report.monitoring.contents import build_monitoring_report
from adjust.outputs.report.monitoring.tables import collect_texts
from adjust.outputs.report.notation import Notation
from adjust.outputs.report.render.html import render_html
from adjust.outputs.report.render.text import render_text
from adjust.outputs.report.tables import collect_values
lazy from adjust.outputs.exports.xlsx import encode_workbook
lazy from adjust.outputs.report.render.pdf import render_pdfs

_EXPORTS = {"pdf": "monitoring.pdf", "xlsx": "monitoring.xlsx"}
_NAMES = ("monitoring.html", "monitoring.txt", "monitoring.json", "series.csv", "velocities.csv")
_ALL_NAMES = (*_NAMES, "groups.csv", *_EXPORTS.values())
_LENGTHS = ("e", "n", "h", "length", "along", "across")
_SHEETS = {
    "series": format_message("Displacements"),
    "velocities": format_message("Velocities"),
    "groups": format_message("Groups"),
}


def check_monitoring_outputs(epoch_paths: Sequence[Path], directory: Path, exports: Sequence[str], force: bool) -> None:
    """Raise InputError for a conflict that is evident before the epochs in `epoch_paths` are adjusted."""
    sources = list_candidate_files(epoch_paths)
    owner = OutputOwner("monitoring.json", _ALL_NAMES, sources, sources, lambda stored: True)
    OutputDirectory(directory, owner, force).check(_list_names(exports))


def _list_names(exports: Sequence[str]) -> list[str]:
    check_export_names(exports, _EXPORTS)
    return [*_NAMES, *(_EXPORTS[export] for export in exports)]


def write_monitoring(
    findings: Findings, plot_data: PlotData, path: Path, exports: Sequence[str], language: str | None, force: bool
) -> tuple[list[Path], list[Diagnostic]]:
    """Write `findings` and the requested `exports` to the directory `path`. Return the paths, and any diagnostics."""
    owner = OutputOwner(
        "monitoring.json", _ALL_NAMES, plot_data.sources, plot_data.inputs, partial(_matches_series, findings)
    )
    directory = OutputDirectory(path, owner, force)
    directory.check(_list_names(exports))
    diagnostics: list[Diagnostic] = []
    with limit_blas_threads():
        report = build_monitoring_report(findings, plot_data, language)
        sheets = _build_sheets(findings, Notation(plot_data.units))
        files: dict[str, Iterable[bytes]] = {
            "monitoring.html": [render_html(report).encode()],
            "monitoring.txt": [render_text(report).encode()],
            "monitoring.json": [serialize_findings(findings)],
            **{f"{name}.csv": encode_csv(iter([columns])) for name, columns in sheets.items()},
        }
        if "pdf" in exports:
            files[_EXPORTS["pdf"]] = render_pdfs([report], diagnostics)
        if "xlsx" in exports:
            files[_EXPORTS["xlsx"]] = [
                encode_workbook(report, {_SHEETS[name]: iter([columns]) for name, columns in sheets.items()})
            ]
        with open_transaction() as transaction:
            diagnostics += directory.write(files, transaction)
    return [path / name for name in files], diagnostics


def _matches_series(findings: Findings, stored: dict[str, Any]) -> bool:
    """Return whether most epochs of `stored` recur, by file name and day, and most of its stations too."""
    epochs = {(PurePath(epoch.file).name, epoch.date.isoformat()[:10]) for epoch in findings.epochs}
    shared_epochs = [(PurePath(epoch["file"]).name, epoch["date"][:10]) in epochs for epoch in stored["epochs"]]
    shared_stations = [station["id"] in findings.stations for station in stored["stations"]]
    return all(2 * sum(shared) > len(shared) for shared in (shared_epochs, shared_stations))


def _build_sheets(findings: Findings, notation: Notation) -> dict[str, Columns]:
    stations = list(findings.stations.values())
    entries = [entry for station in stations for entry in station.series]
    patterns = [station.pattern for station in stations]
    unit = notation.small_unit
    sheets: dict[str, Columns] = {
        "series": {
            "station": [station.id for station in stations for _ in station.series],
            "date": _build_text_column(entries, "date"),
            **_build_movement_columns(entries, unit, findings.interval_factor, notation),
        },
        "velocities": {
            "station": _build_text_column(stations, "id"),
            "status": _build_text_column(stations, "status"),
            "alarm": _build_text_column(stations, "alarm"),
            "pattern": _build_text_column(patterns, "kind"),
            "since": _build_text_column(patterns, "since"),
            **_build_movement_columns(
                [station.velocity for station in stations], f"{unit}/year", findings.interval_factor, notation
            ),
        },
    }
    return sheets | ({"groups": _build_group_columns(findings, notation)} if findings.groups else {})


def _build_text_column(records: Sequence[object], name: str) -> list[str | None]:
    return [text or None for text in collect_texts(records, name)]


def _build_flag_column(records: Sequence[object], name: str) -> list[str | None]:
    return [None if record is None else "yes" if getattr(record, name) else "no" for record in records]


def _build_bearing_column(records: Sequence[object], name: str, notation: Notation) -> np.ndarray:
    return round_column(collect_values(records, name) / math.degrees(ANGLES[notation.decimal_angle]), 4)


def _build_movement_columns(
    movements: Sequence[Movement | None], unit: str, factor: float, notation: Notation
) -> Columns:
    """Return the columns of each component that some row has. A limit is the half width of the confidence interval."""
    columns: Columns = {}
    for name in _LENGTHS:
        values = collect_values(movements, name) / notation.small_size
        if np.isnan(values).all():
            continue
        sigmas = collect_values(movements, f"sigma_{name}") / notation.small_size
        columns[f"{name} [{unit}]"] = round_column(values, 5)
        columns[f"sigma_{name} [{unit}]"] = round_column(sigmas, 5)
        columns[f"limit_{name} [{unit}]"] = round_column(factor * sigmas, 5)
        if name == "length":
            for angle in ("bearing", "sigma_bearing"):
                columns[f"{angle} [{notation.decimal_angle}]"] = _build_bearing_column(movements, angle, notation)
    return columns | {
        "test": round_column(collect_values(movements, "test"), 3),
        "significant": _build_flag_column(movements, "significant"),
    }


def _build_group_columns(findings: Findings, notation: Notation) -> Columns:
    motions = [motion for group in findings.groups for motion in group.series]
    columns: Columns = {
        "group": [group.name for group in findings.groups for _ in group.series],
        "date": _build_text_column(motions, "date"),
        "stations": np.array([motion.stations for motion in motions]),
        **_build_movement_columns(
            [motion.shift for motion in motions], notation.small_unit, findings.interval_factor, notation
        ),
    }
    angle = notation.small_angle_name
    units = {"rotation": (angle, math.degrees(ANGLES[angle])), "tilt": ("mm/m", 1e-3), "strain": ("ppm", 1e-6)}
    for name, (unit, size) in units.items():
        effects = [getattr(motion, name) for motion in motions]
        columns[f"{name} [{unit}]"] = round_column(collect_values(effects, "value") / size, 5)
        columns[f"sigma_{name} [{unit}]"] = round_column(collect_values(effects, "sigma") / size, 5)
        if name != "rotation":
            columns[f"{name}_bearing [{notation.decimal_angle}]"] = _build_bearing_column(effects, "bearing", notation)
        columns[f"{name}_significant"] = _build_flag_column(effects, "significant")
    columns["strain_across [ppm]"] = round_column(collect_values(motions, "strain_across") / 1e-6, 5)
    return columns | {"fits": _build_flag_column(motions, "fits")}
