"""The top-level keys of a project file. A new setting needs a field of `Settings`, and a type that can read it."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from adjust.core.i18n.translation import ENGLISH, languages
from adjust.geodesy.crs.grid_file import GridFile
from adjust.geodesy.frames.frame import Frame
from adjust.geodesy.frames.surface import SITE_FRAMES, get_frame_class
from adjust.model.observations import kinds
from adjust.model.project.keys.acknowledgements import (
    ACKNOWLEDGE,
    IMPORTED_DIAGNOSTICS,
    Acknowledgement,
)
from adjust.model.project.keys.declaration import (
    REQUIRED,
    Key,
    KeyScope,
    create_keys_schema,
    create_mapping_type,
    declare_setting,
    get_declared_keys,
)
from adjust.model.project.keys.edits import EDITS
from adjust.model.project.keys.estimate import ESTIMATE
from adjust.model.project.keys.monitoring import ALARMS, MONITORING
from adjust.model.project.keys.report import REPORT, Logo, ReportOptions
from adjust.model.project.keys.requests import DERIVED, RELATIVE, Quantity, Request
from adjust.model.project.keys.rows import MERIDIAN, REDUCTIONS, STATION_KEYS
from adjust.model.project.keys.second_system import SECOND_SYSTEM
from adjust.model.project.keys.sigma import SIGMA_KEYS
from adjust.model.project.keys.site_grid import SITE_GRID
from adjust.model.project.keys.stars import STARS
from adjust.model.project.keys.tolerances import TOLERANCES
from adjust.model.project.keys.value_types import (
    DATE,
    EPOCH,
    FLAG,
    LENGTH,
    NAME,
    PATH,
    PROBABILITY,
    REFRACTION,
    SIGMA,
    TEXT,
    ValueType,
    create_choice_parser,
    create_choice_type,
    create_dictionary_schema,
    create_list_schema,
    create_scalar_type,
    create_union_schema,
    format_choices,
)
from adjust.model.project.nodes import ErrorCollector, MappingNode
from adjust.model.project.notation.precision import (
    Precision,
)
from adjust.model.project.notation.units import (
    PROJECT_ANGLES,
    PROJECT_LENGTHS,
    Units,
)

FORMAT_VERSION = 1
AXES = ("ne", "sw", "es", "wn", "en", "nw", "se", "ws")

PROJECT = KeyScope.PROJECT
DESCRIPTIVE = KeyScope.DESCRIPTIVE
INHERITED = KeyScope.INHERITED
FILE = KeyScope.FILE


UNIT_KEYS = {
    "angle": Key(
        create_choice_type(*PROJECT_ANGLES),
        INHERITED,
        "The unit of angles. 12°30'15.2\" is `12-30-15.2` in `dms`, and `12.30152` in `dmmss`.",
        "an angle with no unit is an error",
    ),
    "length": Key(create_choice_type(*PROJECT_LENGTHS), INHERITED, "The unit of lengths.", "that of `crs`, else `m`"),
}

_CRS_NAME = create_scalar_type("CRS", str, *SITE_FRAMES, "EPSG:32632", "gauss-boaga-west", "gauss-boaga-east")
_CRS = ValueType(create_union_schema(_CRS_NAME.schema, SITE_GRID), label="CRS or site grid")
_DIMENSION = ValueType(
    {"enum": [1, 2, 3]}, lambda text, _: int(create_choice_parser("1", "2", "3")(text)), label=format_choices("123")
)
_LANGUAGE = ValueType(
    {"enum": list(languages())},
    lambda text, _: create_choice_parser(*languages())(text),
    label=format_choices(languages()),
)
_PROFILE = create_mapping_type(SIGMA_KEYS)

_METRIC_UNITS = Units()


@dataclass(frozen=True)
class Settings:
    """The top project's settings, in metres and radians."""

    title: str = declare_setting("", TEXT, DESCRIPTIVE, "The report's title.")
    description: str = declare_setting("", TEXT, DESCRIPTIVE, "Free text for the report.")
    language: str = declare_setting(ENGLISH, _LANGUAGE, DESCRIPTIVE, "The report's language.")
    date: datetime.date | None = declare_setting(
        None,
        DATE,
        DESCRIPTIVE,
        "The day of the survey, with an optional time and zone: `2026-03-01 14:30+01:00`. Monitoring requires it.",
    )
    report: ReportOptions = declare_setting(
        ReportOptions, REPORT, DESCRIPTIVE, "The report's title block and sections."
    )
    logo_path: Path | None = None  # the resolved path of the logo that `report` names
    logo: Logo | None = None  # its content
    alarms: Mapping[str, Any] = declare_setting(
        dict, ALARMS, DESCRIPTIVE, "For `adjust monitor`: limits on displacements and rates."
    )
    monitoring: Mapping[str, Any] = declare_setting(
        dict, MONITORING, DESCRIPTIVE, "For `adjust monitor`: a direction, groups, and stations to ignore."
    )
    acknowledge: tuple[Acknowledgement, ...] = declare_setting(
        (), ACKNOWLEDGE, DESCRIPTIVE, "Diagnostics that have been checked, and so no longer lower the verdict."
    )

    crs: str = declare_setting(
        "local",
        _CRS,
        PROJECT,
        "`local` (site coordinates, with the Earth's curvature), `cartesian` (flat space), `gauss-boaga-west`, "
        "`gauss-boaga-east`, a projected or geographic CRS as an EPSG code, PROJ string or WKT, or a site grid at "
        "ground scale.",
    )
    units: Units = declare_setting(
        Units, create_mapping_type(UNIT_KEYS), INHERITED, "The units of values that are written without one."
    )
    axes: str | None = declare_setting(
        None,
        create_choice_type(*AXES),
        FILE,
        "The compass directions of the file's `x` and `y`. Reports show them too.",
    )
    angles: str = declare_setting(
        "clockwise",
        create_choice_type("clockwise", "anticlockwise"),
        FILE,
        "The sense of the file's horizontal angles. Results are always clockwise.",
        is_applied=True,
    )
    meridian: str = declare_setting(
        "greenwich",
        MERIDIAN,
        INHERITED,
        "The prime meridian of longitudes. Monte Mario is 12°27'08.40\" east of Greenwich.",
        is_applied=True,
    )
    epoch: float | None = declare_setting(
        None, EPOCH, PROJECT, "The epoch of the coordinates, for `to` and for changes of frame."
    )
    to: Mapping[str, Any] | None = declare_setting(
        None, SECOND_SYSTEM, PROJECT, "A second system on which to list the result."
    )

    refraction: float = declare_setting(
        0.13, REFRACTION, INHERITED, "The coefficient of refraction, k.", is_recorded=True
    )
    geoid: float | None = declare_setting(
        None,
        LENGTH.with_label("length or path"),
        PROJECT,
        "The geoid undulation, or a GTX, GeoTIFF or ISG grid of it. If it is absent where ellipsoidal and orthometric "
        "heights meet, the verdict is `check`.",
        "`0`",
    )
    geoid_grid: Path | None = None  # the resolved path, if `geoid` names a file
    geoid_content: GridFile | None = None  # its content
    mean_height: float | None = declare_setting(
        None,
        LENGTH,
        PROJECT,
        "The height of stations that have none. If its absence can distort a map grid's scale, the verdict is `check`.",
        "the mean of the input heights, else `0`",
    )
    orthometric: bool = declare_setting(
        False,
        FLAG,
        PROJECT,
        "Adds the normal orthometric correction, −0.0053 sin 2φ · H · Δφ, to each `dh`. Both ends need a position.",
        is_applied=True,
    )
    reductions: Mapping[str, str] = declare_setting(
        dict, REDUCTIONS, INHERITED, "Values of the reduction keys for all the file's rows.", is_applied=True
    )
    average: bool = declare_setting(
        False, FLAG, INHERITED, "Replaces a set-up's repeated pointings by their means.", is_applied=True
    )

    pointings: str = declare_setting(
        "correlated",
        create_choice_type("correlated", "independent"),
        PROJECT,
        "`correlated`: repeated pointings share their centring and height errors, and two faces eliminate the "
        "instrument's errors. `independent`: all rows are uncorrelated.",
        "`correlated`; `independent` if a Gama, STAR\\*NET or DynAdjust file is run directly",
        is_recorded=True,
    )

    dimension: int | None = declare_setting(
        None,
        _DIMENSION,
        PROJECT,
        "`1` adjusts heights: from levelling and, beyond its reach, from zenith angles with their distances. `2` "
        "holds the heights. `3` is as the default, but warns of stations with no observed height.",
        "from the observations",
    )
    datum: str = declare_setting(
        "fixed",
        create_choice_type("fixed", "free", "released"),
        PROJECT,
        "`fixed` requires enough control. `free` removes any remaining datum defect. `released` ignores the control.",
        is_recorded=True,
    )
    variance: str = declare_setting(
        "auto",
        create_choice_type("auto", "aposteriori", "apriori"),
        PROJECT,
        "`aposteriori` scales the precisions by σ₀, and `apriori` does not. `auto` does unless σ₀ is small by chance.",
        is_recorded=True,
    )
    confidence: float = declare_setting(
        0.95, PROBABILITY, PROJECT, "The confidence level of the global test and the ellipses.", is_recorded=True
    )
    significance: float | None = declare_setting(
        None,
        PROBABILITY,
        PROJECT,
        "The significance level of each observation's test.",
        "an equal share of 30 % of 1 − `confidence`, at most 0.001",
    )
    snoop: bool = declare_setting(False, FLAG, PROJECT, "Rejects blunders by data snooping.")
    robust: bool = declare_setting(
        False, FLAG, PROJECT, "Rejects blunders by robust estimation, even those that spoil the initial coordinates."
    )
    variance_components: bool = declare_setting(
        False, FLAG, PROJECT, "Estimates and reports the sigmas of each kind of observation and each instrument."
    )
    test_control: bool = declare_setting(
        False, FLAG, PROJECT, "Compares the adjustment with one in which the control is released."
    )
    estimate: tuple[str, ...] = declare_setting(
        (),
        ESTIMATE,
        PROJECT,
        "Additional parameters: the scale and constant of distances, the coefficient of refraction, the rotations and "
        "scale of GNSS vectors, or a gyro's constant.",
    )
    tolerances: Mapping[str, Precision] = declare_setting(
        dict, TOLERANCES, PROJECT, "Limits on misclosures and precisions. A job that exceeds one is rejected."
    )
    relative: tuple[Request, ...] = declare_setting(
        (), RELATIVE, PROJECT, "Pairs of stations whose relative precision is reported."
    )
    derived: tuple[Quantity, ...] = declare_setting(
        (), DERIVED, PROJECT, "Quantities to compute from the adjusted coordinates, with their sigmas."
    )

    @property
    def frame(self) -> type[Frame]:
        return get_frame_class(self.crs)


_MEMBER_KEYS = {
    "label": Key(TEXT, FILE, "A row's `label`."),
    "measure": Key(create_choice_type(*kinds.MEASURES), FILE, "One of that row's measures."),
}
_TERM_UNIT_KEYS = {quantity: Key(TEXT, FILE, f"The unit of each {quantity}.") for quantity in ("angle", "length")}
_MATRIX = ValueType(create_list_schema(create_list_schema(TEXT.schema)), label="list of lists of numbers")
COVARIANCE_KEYS = {
    "of": Key(
        ValueType(
            create_list_schema(create_union_schema(TEXT.schema, create_keys_schema(_MEMBER_KEYS))),
            label="list of labels, or of `{label, measure}`",
        ),
        FILE,
        "The observations, from this file or those that it includes. A bare label stands for all its row's measures.",
        REQUIRED,
    ),
    "units": Key(
        create_mapping_type(_TERM_UNIT_KEYS).with_label("`{angle, length}`"),
        FILE,
        "The terms are in products of these units, for the values as written.",
        REQUIRED,
    ),
    "matrix": Key(_MATRIX, FILE, "The full rows of the symmetric matrix. Give this or `upper`."),
    "upper": Key(_MATRIX, FILE, "Each row from the diagonal on. Trailing zeros may be omitted."),
    "note": Key(TEXT, FILE, "Free text."),
}

# The fields of `Settings`, and the keys that the loader merges into the survey's rows.
SETTING_KEYS = {
    "format": Key(TEXT.with_label("integer"), FILE, "The version of the project format.", f"`{FORMAT_VERSION}`"),
    **get_declared_keys(Settings),
    "sigma": Key(_PROFILE, INHERITED, "The sigmas of rows that have none from the row or its instrument."),
    "instruments": Key(
        ValueType(create_dictionary_schema(_PROFILE.schema), label="mapping by name"),
        INHERITED,
        "Named instruments, each with keys of `sigma` that override the project's.",
    ),
    "stars": Key(STARS, INHERITED, "The catalogue positions of the sighted stars. `Sun` (or `Sole`) needs no entry."),
    "covariances": Key(
        ValueType(create_list_schema(create_keys_schema(COVARIANCE_KEYS)), label="list of entries"),
        FILE,
        "Covariance blocks over labelled rows, which replace their sigmas.",
    ),
    "edits": Key(EDITS, FILE, "Corrections to this file and to those that it includes. The files are not modified."),
    "imported_diagnostics": Key(
        IMPORTED_DIAGNOSTICS, FILE, "The diagnostics of the original files, which `adjust import` writes."
    ),
    "include": Key(
        ValueType({}, label="path or entry, or list of those"),  # its schema depends on the registered formats
        FILE,
        "Tables, instrument files and other projects to read.",
    ),
}

# Beside `file:`, these turn a list of stations into control. A station's own `fix` or sigma takes precedence.
CONTROL_KEYS = {
    "fix": Key(STATION_KEYS["fix"].value, FILE, "Fixes these coordinates of each station that has no `fix` or sigma."),
    "datum": Key(STATION_KEYS["datum"].value, FILE, "These coordinates of the file's stations carry a free datum."),
    **{
        f"sigma_{letter}": Key(SIGMA, FILE, f"Weights `{letter}` of each station that has no `fix` or sigma.")
        for letter in "enh"
    },
}
# The keys of an entry of `include`, apart from the options of its format.
INCLUDE_KEYS = {
    "file": Key(PATH, FILE, "The file, relative to the one that includes it.", REQUIRED),
    "format": Key(NAME, FILE, "The name of the file's format.", "identified from the content"),
    "instrument": Key(NAME, INHERITED, "An entry of `instruments`, for all the file's rows."),
    **{
        name: replace(SETTING_KEYS[name], default="inherited")
        for name in ("units", "sigma", "average", "reductions", "meridian")
    },
    "frame": Key(
        TEXT.with_label("CRS"),
        FILE,
        "The reference frame of the file's vectors and positions, such as `ITRF2020`.",
        "the file's declaration, else the project's datum",
    ),
    "epoch": Key(EPOCH, FILE, "The epoch of the file's vectors and positions.", "the file's declaration"),
    "group": Key(NAME, INHERITED, "The `group` of all the file's vectors and azimuths."),
    **CONTROL_KEYS,
    "note": Key(TEXT, FILE, "Free text."),
}


def read_setting(values: MappingNode, name: str, errors: ErrorCollector, units: Units = _METRIC_UNITS) -> Any:
    """Return the setting `name` in `values`, parsed as it is declared, or None if it is absent or invalid."""
    value_type = SETTING_KEYS[name].value
    if value_type.read:
        return value_type.read(values, errors, units)
    parse = value_type.parse
    assert parse, f"the type of the setting {name} has neither `parse` nor `read`"
    return errors.parse_scalar(values, name, lambda text: parse(text, units))
