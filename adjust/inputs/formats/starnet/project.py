"""Read STAR*NET project files (.snproj, .prj): the settings, the instrument library, and the list of data files."""

import math
import re
from typing import Any

from adjust.core.codes import files as codes
from adjust.core.diagnostic import DiagnosticType
from adjust.core.i18n.messages import format_list, format_message, join_messages
from adjust.geodesy.ellipsoid import EARTH_RADIUS
from adjust.geodesy.frames.surface import get_frame_class
from adjust.inputs.documents.context import ReaderContext
from adjust.inputs.documents.default_settings import set_independent_pointings
from adjust.inputs.documents.document import Document
from adjust.inputs.documents.format import SCORE_CERTAIN, Format
from adjust.inputs.documents.source import Source
from adjust.inputs.formats.starnet.state import LINEAR_UNITS
from adjust.model.project.nodes import create_mapping
from adjust.model.project.notation.units import NUMBER, parse_number

OPTIONS = {"files": "The list of data files to read. Default: the enabled ones that the project file lists."}
_UTM_DATUMS = {"83": "NAD83", "83/CSRS": "NAD83(CSRS)", "84": "WGS 84"}
# Settings that change the numbers, each with the only value that is implemented.
_NEUTRAL = {"geoid_modeling": 0, "vert_defl_modeling": 0, "vert_defl_north": 0, "vert_defl_east": 0}
_NEUTRAL_IF_LOCAL = {"scale_factor": 1, "common_datum_reduction": 0}
_VECTOR_SETTINGS = ("gps_factor", "gps_centering", "gps_transformations")  # each is 0 when it is off
_ANGLE_SIGMAS = ("angle", "direction", "azimuth", "zenith")
_INSTRUMENT_KEYS = (
    "distance_std_err", "edm_ppm", *(f"{key}_std_err" for key in _ANGLE_SIGMAS), "delta_elev_std_err",
    "delta_elev_ppm", "instrument_centering_error", "target_centering_error", "vertical_centering_error",
)  # fmt: skip
# If they are not requested, these control STAR*NET's solver and listing, or concern another kind of job.
_WITHOUT_EFFECT = (
    "converge_limit", "maximum_iterations", "chi_sqr_percent_significance", "perform_error_propagation",
    "earth_radius_meters", "fixed_linear_std_err", "fixed_angular_std_err", "longitude_convention",
    "coordinate_order_north", "coordinate_projection", "coordinate_zone", "coordinate_system_name",
    "coordinate_system_use_wgs84", "utm_hemisphere", "project_elevation", "geoid_height", "local_default_datum",
    *_NEUTRAL_IF_LOCAL, "geoid_file_*", "vert_defl_file_*", "gps_*", "opus_*",
)  # fmt: skip
_RADIUS_TOLERANCE = (
    0.01  # relative; the Earth's radii of curvature differ by this much, so any other radius is deliberate
)
# In metres and seconds: with a larger sigma, a value that STAR*NET calls fixed moves visibly.
_MAX_FIXED_SIGMAS = {"fixed_linear_std_err": 1e-5, "fixed_angular_std_err": 0.01}


def score_source(source: Source) -> float:
    has_signature = source.header.lstrip().startswith("*STAR*NET") or "\n[Adjustment]" in f"\n{source.header}"
    return SCORE_CERTAIN if has_signature else 0.0


def read_document(source: Source, context: ReaderContext) -> Document:
    return _Reader(source, context).read()


class _Section:
    """Lines of `key value`. It records which keys were requested, so that the unused ones can be reported."""

    def __init__(self, document: Document, context: ReaderContext) -> None:
        self.document = document
        self.errors = context.errors
        self.texts: dict[str, str] = {}
        self.lines: dict[str, int] = {}
        self.requested: set[str] = set()

    def add(self, line: int, key: str, text: str) -> None:
        if self.texts.get(key, text) != text:
            self.report_unused(codes.STARNET_SETTING_UNUSED, key, format_message("a later line sets it again"))
        self.texts[key] = text
        self.lines[key] = line

    def get_text(self, key: str, default: str = "") -> str:
        self.requested.add(key)
        return self.texts.get(key, default)

    def get_number(self, key: str, default: float = 0.0) -> float:
        value = self.errors.parse_scalar(
            create_mapping(self.lines.get(key, 1), {key: self.get_text(key)}), key, parse_number
        )
        return default if value is None else value

    def get_numbers(self, keys: tuple[str, ...]) -> dict[str, float]:
        return {key: self.get_number(key) for key in keys if key in self.texts}

    def get_choice(self, key: str, patterns: dict[str, str], if_absent: str, if_unknown: str) -> str:
        """Return the name of the first of `patterns` that the value of `key` contains, ignoring case."""
        if not (text := self.get_text(key)):
            return if_absent
        for name, pattern in patterns.items():
            if re.search(pattern, text, re.I):
                return name
        self.report_unused(
            codes.STARNET_SETTING_UNKNOWN, key, format_message("{default} is assumed", default=if_unknown)
        )
        return if_unknown

    def add_error(self, key: str, message: str) -> None:
        self.errors.add(self.lines.get(key, 1), message)

    def report_unused(self, diagnostic_type: DiagnosticType, key: str, advice: str) -> None:
        message = format_message("{key} {value} is not used: {advice}", key=key, value=self.texts[key], advice=advice)
        self.document.add_diagnostic(diagnostic_type, self.lines[key], message)

    def report_unused_keys(self) -> list[str]:
        """Report the unused keys that might change a number, and return the names of the others."""
        harmless = []
        for key in (key for key in self.texts if key not in self.requested):
            if advice := self._describe_effect(key):
                is_harmless = key in _MAX_FIXED_SIGMAS
                self.report_unused(
                    codes.STARNET_SETTING_UNUSED if is_harmless else codes.STARNET_SETTING_UNKNOWN, key, advice
                )
            else:
                harmless.append(_find_harmless_pattern(key) or key)
        return harmless

    def _describe_effect(self, key: str) -> str:
        number = float(self.texts[key]) if re.fullmatch(NUMBER, self.texts[key]) else math.nan
        if key == "earth_radius_meters" and abs(number / EARTH_RADIUS - 1) > _RADIUS_TOLERANCE:
            return format_message("the Earth's radius here is {radius} m", radius=round(EARTH_RADIUS))
        if number > _MAX_FIXED_SIGMAS.get(key, math.inf):
            return format_message("! holds a value exactly")
        return (
            ""
            if _find_harmless_pattern(key) or number == 0
            else format_message("it is not known, and might change the numbers")
        )


def _find_harmless_pattern(key: str) -> str | None:
    return next((pattern for pattern in _WITHOUT_EFFECT if re.fullmatch(pattern.replace("*", ".*"), key)), None)


class _Reader:
    def __init__(self, source: Source, context: ReaderContext) -> None:
        self.source = source
        self.context = context
        self.document = Document(source)
        self.keys = _Section(self.document, context)
        self.instrument = _Section(
            self.document, context
        )  # the latest in the library; keys before the first belong to none
        self.library = {"": self.instrument}
        self.files: list[tuple[int, str, bool]] = []  # line, name, and whether it is enabled
        self.other_sections: list[str] = []

    def read(self) -> Document:
        self.read_sections()
        keys = self.keys
        document = self.document
        on_grid = (
            keys.get_choice("local_or_grid_adjustment", {"local": r"^0[.0]*$", "grid": r"^1(\.0*)?$"}, "local", "local")
            == "grid"
        )
        self.check_unimplemented(on_grid)
        kind = keys.get_choice("adjustment_type", {"2D": "^2D$", "3D": "^3D$", "Lev": "^LEV"}, "3D", "3D")
        defaults = keys.get_numbers((*_INSTRUMENT_KEYS, "level_std_err"))
        instruments = self.read_instruments(defaults)
        settings: dict[str, Any] = {
            "units": self.read_units(),
            "dimension": {"2D": 2, "Lev": 1}.get(kind),
            "refraction": 2 * keys.get_number("index_of_refraction", 0.07),
            "confidence": keys.get_number("ell_percent_confidence", 95) / 100,
            "sigma": _format_sigmas(defaults),
            "instruments": {name: _format_sigmas(numbers) for name, numbers in instruments.items()},
            "include": self.build_includes(kind, instruments | {"default": defaults}),
        }
        document.settings = create_mapping(1, settings | (self.read_grid_settings() if on_grid else {}))
        set_independent_pointings(document, self.context)
        self.report_assumptions()
        return document

    def read_sections(self) -> None:
        section = ""
        for line, entry in enumerate(map(str.strip, self.source.text.split("\n")), 1):
            key, text = [*entry.split(maxsplit=1), "", ""][:2]
            if entry.startswith("["):
                section = entry
            elif text and section and not key.startswith("#"):
                self.read_entry(section, line, key, text)

    def read_entry(self, section: str, line: int, key: str, text: str) -> None:
        if section in ("[Adjustment]", "[Instrument]"):
            self.keys.add(line, key, text)
        elif section == "[InstrumentLibrary]" and key == "instrument_name":
            self.instrument = self.library.setdefault(text.strip('"'), _Section(self.document, self.context))
        elif section == "[InstrumentLibrary]":
            self.instrument.add(line, key, text)
        elif section == "[DataFileList]":
            self.read_listed_file(line, key, text)
        else:
            self.other_sections.append(section)

    def read_listed_file(self, line: int, flag: str, name: str) -> None:
        if flag.isdecimal():
            self.files.append((line, name.strip('"'), int(flag) % 2 == 1))
        else:
            advice = format_message("a data file is listed as a number and its name")
            text = format_message("{key} {value} is not used: {advice}", key=flag, value=name, advice=advice)
            self.document.add_diagnostic(codes.STARNET_SETTING_UNUSED, line, text)

    def check_unimplemented(self, on_grid: bool) -> None:
        keys = self.keys
        for key, neutral in (_NEUTRAL if on_grid else _NEUTRAL | _NEUTRAL_IF_LOCAL).items():
            if keys.get_number(key, neutral) != neutral:
                keys.add_error(
                    key,
                    f"{key} {keys.get_text(key)} is not implemented, and would change the numbers: include the "
                    ".dat files in a project instead",
                )
        if keys.get_text("level_section_type", "LENGTH").upper() != "LENGTH":
            message = "level_section_type other than LENGTH is not implemented: give lengths on the L lines"
            keys.add_error("level_section_type", message)

    def read_units(self) -> dict[str, str | None]:
        unit = self.keys.get_text("linear_units", "Meters")
        if unit.lower() not in LINEAR_UNITS:
            self.keys.add_error(
                "linear_units", f"linear_units {unit} is not implemented: use Meters, FeetUS or FeetInt"
            )
        angle = self.keys.get_choice("angle_output_units", {"gon": "^GONS$", "dms": "^DMS$"}, "dms", "dms")
        return {"length": LINEAR_UNITS.get(unit.lower()), "angle": angle}

    def read_instruments(self, defaults: dict[str, float]) -> dict[str, dict[str, float]]:
        """Return the precisions of the library's instruments, by name. Levelling always takes the project's."""
        defined = {name.lower() for name in self.context.scope.instruments}
        instruments = {
            name: defaults | keys.get_numbers(_INSTRUMENT_KEYS) for name, keys in self.library.items() if name
        }
        if replaced := [name for name in instruments if name.lower() in defined]:
            message = format_message(
                "the including project's instruments replace those of the library: {names}", names=format_list(replaced)
            )
            self.document.add_diagnostic(codes.SETTINGS_OVERRIDDEN, None, message)
        return {name: numbers for name, numbers in instruments.items() if name not in replaced}

    def build_includes(self, kind: str, instruments: dict[str, dict[str, float]]) -> list[Any]:
        context = self.context
        keys = self.keys
        options = {
            "format": "starnet",
            "encoding": self.source.specified_encoding,
            "order": keys.get_text("coordinate_order"),
            "angle_order": keys.get_text("angle_station_order"),
            "layout": "2d" if kind == "2D" else "3d",
            "vertical": keys.get_choice(
                "3D_input_mode", {"zenith": "zenith", "delta": "elev|delta|dist"}, "zenith", "delta"
            ),
            "gps_setting": self.find_gps_setting(),
            "vertical_sigma": {
                name: f"{1000 * numbers['delta_elev_std_err']:g} mm + {numbers.get('delta_elev_ppm', 0):g} ppm"
                for name, numbers in instruments.items()
                if numbers.get("delta_elev_std_err")
            },
        }
        requested = [(0, name) for _, name in context.option_errors.get_items(context.options, "files")]
        includes = []
        for line, name in requested or [(line, name) for line, name, enabled in self.files if enabled]:
            if context.resolver.find_path(str(name), self.source.file).is_file():
                includes.append(create_mapping(line, {"file": name, **options}))
            else:
                context.errors.add(
                    line,
                    f"the data file {name} is not beside this one: put it there, or name the files with files: "
                    "[a.dat, b.dat]",
                )
        return includes

    def find_gps_setting(self) -> str:
        """Return the first setting that would change a vector, or an empty string."""
        texts = self.keys.texts
        changing = (key for key in _VECTOR_SETTINGS if texts.get(key, "0").strip("0."))
        return next((f"{key} {texts[key]} in {self.source.file.name}" for key in changing), "")

    def read_grid_settings(self) -> dict[str, str | None]:
        return {
            "crs": self.read_crs(),
            "geoid": f"{self.keys.get_number('geoid_height')} m",
            "mean_height": f"{self.keys.get_number('project_elevation')} m",
        }

    def read_crs(self) -> str | None:
        scope = self.context.scope
        if get_frame_class(scope.crs).georeferenced:
            return None
        name = self.keys.get_text("coordinate_system_name")
        match = re.fullmatch(r"UTM(83|83/CSRS|84)-(\d+)([NS]?)", name)
        if match and not scope.depth:
            return f"{_UTM_DATUMS[match[1]]} / UTM zone {int(match[2])}{match[3] or 'N'}"
        self.keys.add_error(
            "coordinate_system_name" if name else "local_or_grid_adjustment",
            f"this job is on {f'the grid {name}' if name else 'a grid'}: give its EPSG code as crs, in the project "
            "that includes this file or with --set",
        )
        return None

    def report_assumptions(self) -> None:
        document = self.document
        for text in (
            format_message("STAR*NET's refraction coefficient is half the usual k, and was doubled"),
            format_message("the project's sigmas and heights are in metres and seconds, whatever its units"),
        ):
            document.add_diagnostic(codes.STARNET_CONVENTION, None, text)
        document.report_skipped(
            {format_message("disabled data files"): sum(not enabled for _, _, enabled in self.files)}
        )
        if self.context.scope.depth:
            text = format_message("the including project overrides its grid, geoid and dimension")
            document.add_diagnostic(codes.SETTINGS_OVERRIDDEN, None, text)
        harmless = [name for keys in (self.keys, *self.library.values()) for name in keys.report_unused_keys()]
        if names := list(dict.fromkeys(harmless + self.other_sections)):
            text = format_message("given, but of no effect here: {names}", names=join_messages(names))
            document.add_diagnostic(codes.SETTINGS_WITHOUT_EFFECT, None, text)


def _format_sigmas(numbers: dict[str, float]) -> dict[str, Any]:
    sigma: dict[str, Any] = {
        key: f"{numbers[f'{key}_std_err']:g} arcsec" for key in _ANGLE_SIGMAS if numbers.get(f"{key}_std_err")
    }
    if numbers.get("distance_std_err") or numbers.get("edm_ppm"):
        sigma["distance"] = f"{1000 * numbers.get('distance_std_err', 0):g} mm + {numbers.get('edm_ppm', 0):g} ppm"
    if numbers.get("level_std_err"):  # in metres per √metre
        sigma["dh"] = f"{1000 * math.sqrt(1000) * numbers['level_std_err']:.6g} mm/sqrt(km)"
    sigma["centring"] = {
        end: f"{1000 * numbers.get(f'{end}_centering_error', 0):g} mm" for end in ("instrument", "target")
    }
    sigma["height"] = f"{1000 * numbers.get('vertical_centering_error', 0):g} mm"
    return sigma


FORMAT = Format("snproj", "STAR*NET projects", (), score_source, read_document, OPTIONS)
