"""Read an RTKLIB solution as one vector from its base, or one position, for each occupation."""

import datetime
import re
from pathlib import PurePath

import numpy as np

from adjust.core.arrays import FloatArray
from adjust.core.codes import files as codes
from adjust.core.i18n.messages import format_message
from adjust.geodesy.ellipsoid import GRS80
from adjust.inputs.documents.context import ReaderContext
from adjust.inputs.documents.default_settings import get_missing_frame_type, is_frame_missing, set_default_crs
from adjust.inputs.documents.document import EPOCH, Document, Number
from adjust.inputs.documents.epochs import format_epoch
from adjust.inputs.documents.format import SCORE_CERTAIN, Format
from adjust.inputs.documents.source import Source
from adjust.inputs.formats.rtklib.occupation import Solution, average_epochs, is_running_estimate, select_best_epoch
from adjust.inputs.formats.rtklib.solutions import COLUMNS_LINE, Epochs, SolutionFile, to_datetime, to_gps_seconds
from adjust.model.project.keys.gnss import select_gnss_sigmas
from adjust.model.project.keys.value_types import create_choice_parser
from adjust.model.project.nodes import MappingNode, create_mapping
from adjust.model.project.notation.units import parse_length

OPTIONS = {
    "station": "The name of the rover's station. Default: the file's name.",
    "base": "The name of the base's station. Default: `base` with its latitude and longitude.",
    **{
        key: f"The {receiver}'s antenna height (a length), if RTKLIB has not applied it. Default: a critical "
        "diagnostic if the header shows none."
        for key, receiver in (("antenna_from", "base"), ("antenna_to", "rover"))
    },
    "occupations": "The stops of a moving rover, each as `{station, start, end}` with an optional `antenna_to`, in the "
    "file's time system. Default: the whole file is one.",
    "mode": "`static` or `kinematic`, if the header has no `pos mode`. Default: `static` if the sigmas keep falling.",
    "accept": "The worst quality to use where no solution is fixed: `fixed`, `float` or `single`. The last two draw a "
    "critical diagnostic. Default: `fixed`.",
}
_FIXED, _FLOAT, _SBAS, _DGPS, _SINGLE, _PPP, _DEAD_RECKONING = range(1, 8)
_QUALITY_NAMES = {
    _FIXED: "fixed",
    _PPP: "PPP",
    _FLOAT: "float",
    _DGPS: "DGPS",
    _SBAS: "SBAS",
    _SINGLE: "single",
}  # best first
_ACCEPTED = {"fixed": (_FIXED, _PPP), "float": (_FIXED, _PPP, _FLOAT), "single": tuple(_QUALITY_NAMES)}
_DIFFERENTIAL_QUALITIES = (_FIXED, _FLOAT, _DGPS)
_KNOWN_MODES = re.compile(r"single|dgps|dgnss|kinematic|static|ppp.(kinem|static)", re.I)
_MIN_FIXED_FRACTION = 0.1  # of the epochs; so rare a fix may well be a wrong one
_MIN_PLAUSIBLE_SIGMA = 0.002  # metres, in 3D; no antenna is centred more precisely
_SECONDS_PER_DAY = 86_400
_UPPER = np.triu_indices(3)


def score_source(source: Source) -> float:
    return SCORE_CERTAIN if COLUMNS_LINE.search(source.header) else 0.0


def read_document(source: Source, context: ReaderContext) -> Document:
    document = Document(source)
    _Reader(SolutionFile(source, document), document, context).read()
    return document


class _Reader:
    def __init__(self, file: SolutionFile, document: Document, context: ReaderContext) -> None:
        self.file = file
        self.document = document
        self.context = context
        self.option_errors = context.option_errors
        self.accepted = _ACCEPTED[
            self.option_errors.parse_scalar(context.options, "accept", create_choice_parser(*_ACCEPTED)) or "fixed"
        ]
        self.is_static = self._determine_static()
        self.added_bases: set[str] = set()
        self.missing_heights: set[str] = set()  # the keys already reported

    def _determine_static(self) -> bool:
        """Return whether each epoch is a running estimate. After a Static-Start, the rover may move."""
        file = self.file
        options = self.context.options
        mode_option = self.option_errors.parse_scalar(options, "mode", create_choice_parser("static", "kinematic"))
        if header_mode := file.get_header_value("pos mode"):
            is_static = header_mode.lower().endswith("static")
            if mode_option and (mode_option == "static") != is_static:
                self.option_errors.add(
                    options.get_line("mode"), f"mode contradicts pos mode {header_mode[:30]}: remove it"
                )
            return is_static
        mode = mode_option or self.context.resolver.resolve_default("rtklib.mode", "inferred")
        if mode != "inferred" or options.get("occupations"):
            return mode == "static"
        quality = min(set(file.epochs.quality.tolist()), key=[*_QUALITY_NAMES, _DEAD_RECKONING].index)
        epochs = file.epochs[file.epochs.quality == quality]
        is_static = is_running_estimate(epochs) and not select_best_epoch(epochs).has_moved
        text = format_message(
            "the header has no pos mode, since RTKLIB's output of options was off; {mode} is assumed from the sigmas "
            "(to change: mode)",
            mode="static" if is_static else "kinematic",
        )
        self.document.add_diagnostic(codes.RTKLIB_MODE_ASSUMED, None, text)
        return is_static

    def read(self) -> None:
        file = self.file
        mode = file.get_header_value("pos mode")
        if mode and not _KNOWN_MODES.match(mode):
            file.raise_error(
                file.header["pos mode"][0], f"pos mode {mode[:30]} is not read: process as static or kinematic"
            )
        for occupation, epochs in self._split_occupations():
            self._add_occupation(occupation, epochs)
        if not self.context.scope.depth and "baseline" in self.document.rows.columns:
            self.document.settings["datum"] = "free"
        set_default_crs(self.document, self.context, "")

    def _split_occupations(self) -> list[tuple[MappingNode, Epochs]]:
        options = self.context.options
        epochs = self.file.epochs
        example = "{station: P1, start: 08:20:00, end: 08:21:30}"
        entries = self.option_errors.get_mappings(options, "occupations", example)
        if not entries:
            return [(options, epochs)]
        if self.is_static:
            self.option_errors.add(
                options.get_line("occupations"), "a static solution has one position: give station instead"
            )
        occupations = []
        for entry in entries:
            self.option_errors.check_keys(entry, ("station", "start", "end", "antenna_to"))
            start, end = (self.option_errors.parse_scalar(entry, key, self._parse_time) for key in ("start", "end"))
            if start is None or end is None or not entry.get("station"):
                self.option_errors.add(entry.line, f"an occupation needs its station, start and end, such as {example}")
            elif (within := (epochs.time >= start) & (epochs.time <= end)).any():
                occupations.append(
                    (create_mapping(entry.line, {"antenna_to": options.get("antenna_to")} | entry), epochs[within])
                )
            else:
                self.option_errors.add(
                    entry.line, f"no epoch falls in this time: give it in {self.file.time_system}, as the file does"
                )
        return occupations

    def _parse_time(self, text: str) -> float:
        """Return `text` in seconds of GPS time. A time without a date is taken within 12 hours of the file's middle."""
        time = self.file.epochs.time
        middle = (time.min() + time.max()) / 2
        has_date = bool(re.match(r"\d{4}[-/]", text))
        try:
            moment = datetime.datetime.fromisoformat(text.replace("/", "-") if has_date else f"2000-01-01 {text}")
            seconds = to_gps_seconds(moment)
        except ValueError, TypeError:
            raise ValueError(f"'{text}' is not a time: write 08:20:00, or 2026-03-01 08:20:00, with no zone") from None
        if not has_date and np.ptp(time) >= _SECONDS_PER_DAY:
            raise ValueError("this file spans more than a day: give the date too, as 2026-03-01 08:20:00")
        return seconds if has_date else seconds + _SECONDS_PER_DAY * round((middle - seconds) / _SECONDS_PER_DAY)

    def _find_best_quality(self, epochs: Epochs) -> int | None:
        """Return the best quality among `epochs`; or None, after recording an error, if `accept` excludes it."""
        quality = next((candidate for candidate in _QUALITY_NAMES if (epochs.quality == candidate).any()), 0)
        if quality in self.accepted:
            return quality
        message = (
            f"no solution from this line on is fixed, and the best is {_QUALITY_NAMES.get(quality, 'unknown')}: "
            f"measure again, or write accept: {'float' if quality == _FLOAT else 'single'} (beside file:, or with "
            "--set)"
        )
        self.context.errors.add(int(epochs.line[0]), message)
        return None

    def _add_occupation(self, occupation: MappingNode, epochs: Epochs) -> None:
        if not (quality := self._find_best_quality(epochs)):
            return
        best = epochs[epochs.quality == quality]
        solution = select_best_epoch(best) if self.is_static else average_epochs(best)
        if solution.has_moved and not self.is_static:
            message = (
                "the antenna did not stay in one place from this line on: list its stops beside file:, as "
                "occupations: [{station: P1, start: 08:20:00, end: 08:21:30}]"
            )
            self.context.errors.add(int(epochs.line[0]), message)
            return
        rover = self._get_rover_name(occupation)
        self._report_solution(rover, solution, quality, len(epochs))
        base = self.file.base if quality in _DIFFERENTIAL_QUALITIES else None
        cells = (
            self._build_position_cells(rover, occupation, solution)
            if base is None
            else self._build_vector_cells(rover, occupation, solution, base)
        )
        self.document.rows.add_row(solution.line, cells | {"covariance": tuple(solution.covariance[_UPPER].tolist())})

    def _get_rover_name(self, occupation: MappingNode) -> str:
        if name := self.option_errors.parse_scalar(occupation, "station", str):
            return name
        name = PurePath(self.document.source.file.name).stem
        text = format_message("the rover is called {name}, after the file; station: names it", name=name)
        self.document.add_diagnostic(codes.RTKLIB_NAME_ASSUMED, None, text, stations=[name])
        return name

    def _add_base(self, position: FloatArray) -> str:
        """Add the base once, and return its name. By default that is its `position`, so files can share a base."""
        latitude, longitude, _ = np.degrees(GRS80.to_geographic(position[:, None])).ravel()
        option = self.option_errors.parse_scalar(self.context.options, "base", str)
        name = option or f"base {latitude:.6f} {longitude:.6f}"
        if name not in self.added_bases:
            self.added_bases.add(name)
            datum = "" if self.context.scope.depth else "enh"
            cells: dict[str, str | Number] = {
                "id": name,
                "datum": datum,
                **dict(zip("xyz", position.tolist(), strict=True)),
            }
            self.document.stations.add_row(self.file.header["ref pos"][0], cells)
            if not option:
                text = format_message("the base is called {name}, after its ref pos; base: names it", name=name)
                self.document.add_diagnostic(codes.RTKLIB_NAME_ASSUMED, None, text, stations=[name])
        return name

    def _build_vector_cells(
        self, rover: str, occupation: MappingNode, solution: Solution, base: FloatArray
    ) -> dict[str, str | Number | None]:
        return {
            "from": self._add_base(base),
            "to": rover,
            "baseline": tuple((solution.position - base).tolist()),
            "antenna_from": self._read_antenna_height(self.context.options, "antenna_from", "antenna2", solution.line),
            "antenna_to": self._read_antenna_height(occupation, "antenna_to", "antenna1", solution.line),
        }

    def _build_position_cells(
        self, rover: str, occupation: MappingNode, solution: Solution
    ) -> dict[str, str | Number | None]:
        if is_frame_missing(self.context):
            text = format_message(
                "this position has no base, and is taken to be on the project's datum: write frame: beside file:"
            )
            self.document.add_diagnostic(get_missing_frame_type(self.context), solution.line, text, stations=[rover])
        return {
            "at": rover,
            "position": tuple(solution.position.tolist()),
            "antenna_at": self._read_antenna_height(occupation, "antenna_to", "antenna1", solution.line),
            EPOCH: format_epoch(to_datetime(solution.time)),
        }

    def _read_antenna_height(self, values: MappingNode, key: str, header_key: str, line: int) -> float | None:
        """Return the option `key` in metres. RTKLIB has already applied any offset that `header_key` shows."""
        height = self.option_errors.parse_scalar(
            values, key, lambda text: parse_length(text, self.context.scope.units.metres)
        )
        if height is not None:
            self.document.applied_settings.append(("units", "length"))
        offsets = re.search(r"\(([^()]*)\)$", self.file.get_header_value(header_key))
        is_applied = bool(offsets and re.search("[1-9]", offsets[1]))
        line = self.file.header.get(header_key, (line, ""))[0]
        if is_applied and height:
            self.context.errors.add(line, f"RTKLIB has taken this antenna's height off already: remove {key}")
        elif height is None and not is_applied and key not in self.missing_heights:
            self.missing_heights.add(key)
            if header_key in self.file.header:
                text = format_message(
                    "RTKLIB was given no height for this antenna, so the solution is not of the mark: write {key}: "
                    "beside file:, or {key}: 0 if it is",
                    key=key,
                )
            else:
                text = format_message(
                    "the header lacks RTKLIB's options, so it does not show whether this antenna's height was applied: "
                    "write {key}: beside file:, as 0 if it was",
                    key=key,
                )
            self.document.add_diagnostic(codes.RTKLIB_ANTENNA_HEIGHT_MISSING, line, text)
        return height

    def _report_solution(self, rover: str, solution: Solution, quality: int, total: int) -> None:
        document = self.document
        counts = {"name": rover, "count": solution.epoch_count, "quality": _QUALITY_NAMES[quality], "total": total}
        if self.is_static:
            text = format_message(
                "{name}: the most precise of {count} {quality} static solutions, of {total} epochs", **counts
            )
        else:
            text = format_message(
                "{name}: the mean of {count} {quality} epochs of {total}, weighted as one epoch", **counts
            )
        document.add_diagnostic(codes.RTKLIB_SOLUTION, None, text, stations=[rover])
        if quality not in _ACCEPTED["fixed"]:
            text = format_message("{name} is a {quality} solution, and may be far worse than its sigmas say", **counts)
            document.add_diagnostic(codes.RTKLIB_SOLUTION_NOT_FIXED, solution.line, text, stations=[rover])
        elif solution.has_moved or solution.epoch_count < _MIN_FIXED_FRACTION * total:
            text = format_message(
                "only {count} of {total} epochs support the solution of {name}: it may be a wrong fix", **counts
            )
            document.add_diagnostic(codes.RTKLIB_FIX_UNSUPPORTED, solution.line, text, stations=[rover])
        scope = self.context.scope
        has_gnss_sigmas = any(
            map(
                select_gnss_sigmas,
                (scope.sigma, scope.instruments.get(str(self.context.options.get("instrument")), {})),
            )
        )
        if (sigma := np.sqrt(solution.covariance.trace())) < _MIN_PLAUSIBLE_SIGMA and not has_gnss_sigmas:
            text = format_message(
                "the filter's own sigma of {name}, {sigma:.1f} mm, is far too small: write gnss_floor under sigma",
                name=rover,
                sigma=1000 * sigma,
            )
            document.add_diagnostic(codes.RTKLIB_SIGMA_UNDERESTIMATED, solution.line, text, stations=[rover])


FORMAT = Format("rtklib", "RTKLIB solutions", (".pos",), score_source, read_document, OPTIONS)
