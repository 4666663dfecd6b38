"""The keys of a station and of a row. Those of the measures are derived from the kinds of observation."""

from collections.abc import Collection, Sequence

from adjust.model.observations import kinds
from adjust.model.observations.declaration import Kind
from adjust.model.project.keys.declaration import (
    Key,
    KeyScope,
    create_keys_schema,
    create_mapping_type,
    select_key_names,
)
from adjust.model.project.keys.value_types import (
    ANGLE,
    FLAG,
    LENGTH,
    NAME,
    NUMBERS,
    REFRACTION,
    SIGMA,
    TEXT,
    ValueType,
    create_choice_type,
    create_dictionary_schema,
    create_list_schema,
    create_union_schema,
)
from adjust.model.project.nodes import ErrorCollector, MappingNode
from adjust.model.project.notation.precision import (
    DEFAULTS,
)

MERIDIAN = create_choice_type("greenwich", "monte-mario")
_LETTERS = ValueType({"type": "string", "examples": ["enh", "en", "h"]}, label="letters of `enh`")
_DEGREES = TEXT.with_label("degrees")
_ANGLE_WITH_UNIT = TEXT.with_label("angle with unit")


def _declare_row_key(value: ValueType, help: str, default: str = "") -> Key:
    return Key(value, KeyScope.ROW, help, default)


def _declare_setup_key(value: ValueType, help: str, default: str = "") -> Key:
    return Key(value, KeyScope.SETUP, help, default)


def _declare_reduction_key(label: str, help: str, default: str = "") -> Key:
    return Key(TEXT.with_label(label), KeyScope.REDUCTION, help, default)


def _declare_measure_key(components: Sequence[Kind]) -> Key:
    kind = components[0]
    scalar = _DEGREES if kinds.GEOGRAPHIC[kind] else ANGLE if kinds.ANGULAR[kind] else LENGTH
    sigma_note = f" Weighted by `sigma.{kind.sigma_key}`." if kind.sigma_key in DEFAULTS else ""
    return _declare_row_key(scalar if len(components) == 1 else NUMBERS, kind.help + sigma_note)


STATION_KEYS = {
    "e": _declare_row_key(LENGTH, "East, on every grid: a westing changes sign. Approximate unless fixed or weighted."),
    "n": _declare_row_key(LENGTH, "North: a southing changes sign. Approximate unless fixed or weighted."),
    "h": _declare_row_key(LENGTH, "Orthometric height. Approximate unless fixed or weighted."),
    "ellipsoidal_h": _declare_row_key(
        LENGTH, "Ellipsoidal height, instead of `h`. Together with `h`, it gives the undulation."
    ),
    "x": _declare_row_key(LENGTH, "The coordinate along the first of the file's `axes`; or, with `z`, geocentric X."),
    "y": _declare_row_key(LENGTH, "The coordinate along the second of the file's `axes`; or, with `z`, geocentric Y."),
    "fix": _declare_row_key(_LETTERS, "The coordinates to hold fixed. `none` releases what an included file fixes."),
    **{
        f"sigma_{letter}": _declare_row_key(SIGMA, f"Makes `{letter}` an observation with this sigma.")
        for letter in "enh"
    },
    "datum": _declare_row_key(_LETTERS, "The coordinates that carry a free datum."),
    "geoid": _declare_row_key(LENGTH, "The geoid undulation at this station.", "the project's `geoid`"),
    "xi": _declare_row_key(_ANGLE_WITH_UNIT, "Deflection of the vertical to the north, such as `-7.1 arcsec`.", "`0`"),
    "eta": _declare_row_key(_ANGLE_WITH_UNIT, "Deflection of the vertical to the east.", "`0`"),
    "fiducial_e": _declare_row_key(LENGTH, "East in the Italian cadastre's list, for comparing distances."),
    "fiducial_n": _declare_row_key(LENGTH, "North in the Italian cadastre's list."),
    "code": _declare_row_key(TEXT, "The feature code."),
    "note": _declare_row_key(TEXT, "Free text."),
    "lat": _declare_row_key(_DEGREES, "Latitude on the datum of `crs`, such as `43-40-27.172 N`, instead of `n`."),
    "lon": _declare_row_key(_DEGREES, "Longitude on the datum of `crs`, instead of `e`."),
    "meridian": _declare_row_key(MERIDIAN, "The prime meridian of `lon`.", "the file's `meridian`"),
    "z": _declare_row_key(
        LENGTH, "Geocentric Z on the datum of `crs`. The position also gives `h`, through the geoid."
    ),
}

MEASURE_KEYS = {measure: _declare_measure_key(components) for measure, components in kinds.MEASURES.items()}
_PLANNED = ValueType(
    create_union_schema(TEXT.schema, create_list_schema({"enum": list(MEASURE_KEYS)})), label="list of measures"
)


def declare_measure_modifiers(measures: Collection[str]) -> dict[str, Key]:
    """Return the keys `sigma_<measure>` and `use_<measure>` for each of `measures`."""
    return {
        **{f"sigma_{name}": _declare_row_key(SIGMA, f"As `sigma`, for the row's `{name}` alone.") for name in measures},
        **{f"use_{name}": _declare_row_key(FLAG, f"As `use`, for the row's `{name}` alone.") for name in measures},
    }


ROW_KEYS = {
    "at": _declare_setup_key(NAME, "The instrument's station."),
    "from": _declare_row_key(NAME, "The instrument's station; or, together with `at`, an angle's backsight."),
    "to": _declare_row_key(NAME, "The target."),
    **MEASURE_KEYS,
    "hi": _declare_setup_key(LENGTH, "The instrument's height above its mark.", "`0`"),
    "ht": _declare_row_key(LENGTH, "The target's height above its mark.", "`0`"),
    "length": _declare_row_key(LENGTH, "The length of a levelled line. Its unit is required."),
    "covariance": _declare_row_key(NUMBERS, "`[xx, xy, xz, yy, yz, zz]` of a `baseline` or a `position`, in m²."),
    "antenna_from": _declare_row_key(LENGTH, "The vertical antenna height to subtract at a baseline's start.", "`0`"),
    "antenna_to": _declare_row_key(LENGTH, "The vertical antenna height to subtract at a baseline's end.", "`0`"),
    "antenna_at": _declare_row_key(LENGTH, "The vertical antenna height to subtract from an observed position.", "`0`"),
    "group": _declare_row_key(
        NAME,
        "The vectors or azimuths of one group share the unknowns of `estimate`. The group `none` has no unknowns.",
        "one common group",
    ),
    "sigma": _declare_row_key(
        SIGMA,
        "The sigma of the row's only measure, to which nothing is added. `fixed` holds the measure exactly.",
        "the instrument's, else the project's",
    ),
    "use": _declare_setup_key(FLAG, "`false` disables the row. Its misclosure is still reported.", "`true`"),
    "face": _declare_row_key(TEXT.with_label("`1`, `2`"), "The face of a row that has no zenith angle.", "`1`"),
    "set": _declare_row_key(
        TEXT,
        "Outside `setups`, directions share an orientation if they share file, station and `set`.",
        "a new set whenever the station changes",
    ),
    "instrument": _declare_setup_key(NAME, "An entry of `instruments`, which supplies the sigmas."),
    "refraction": _declare_row_key(REFRACTION, "The row's coefficient of refraction.", "the file's `refraction`"),
    "label": _declare_row_key(TEXT, "The name by which `covariances` refers to the row."),
    "code": _declare_row_key(TEXT, "The target's feature code, unless its station has one."),
    "note": _declare_row_key(TEXT, "Free text."),
    "measures": _declare_row_key(_PLANNED, "What a planned row will measure, such as `[direction, slope]`."),
    **declare_measure_modifiers(MEASURE_KEYS),
    "back": _declare_row_key(NUMBERS, "Backsight staff readings, instead of `dh`."),
    "fore": _declare_row_key(NUMBERS, "Foresight staff readings, instead of `dh`."),
    "intermediate": _declare_row_key(LENGTH, "An intermediate staff reading, in a levelling book."),
    "stadia": _declare_row_key(
        LENGTH,
        "The staff intercept S. It gives the `distance` K S sin²z, with the row's zenith angle or a level sight.",
    ),
    "subtense": _declare_row_key(ANGLE, "The angle ω across a subtense bar. It gives the `distance` (b/2) cot(ω/2)."),
    "prism": _declare_reduction_key("length with unit", "The constant to add to a `slope` or a `distance`.", "`0`"),
    "ppm": _declare_reduction_key("number", "The scale correction to add to a `slope` or a `distance`, in ppm.", "`0`"),
    "temperature": _declare_reduction_key(
        "°C, or as `68 F`", "Air temperature, for the atmospheric correction.", "no correction"
    ),
    "pressure": _declare_reduction_key(
        "hPa, or with `mmHg` or `inHg`", "Air pressure, for the atmospheric correction.", "no correction"
    ),
    "humidity": _declare_reduction_key("%", "Relative humidity, for the atmospheric correction.", "`60`"),
    "wavelength": _declare_reduction_key("nm", "The carrier wavelength of the distance meter.", "`658`"),
    "reference_refractivity": _declare_reduction_key(
        "number", "The refractivity that the distance meter assumes.", "`286.34` (12 °C, 1013.25 hPa)"
    ),
    "stadia_constant": _declare_reduction_key("number", "The multiplier K of `stadia`.", "`100`"),
    "bar": _declare_reduction_key("length", "The length b of the subtense bar.", "`2 m`"),
    "sigma_stadia": _declare_reduction_key("sigma", "The sigma of `stadia`.", "`1 mm`"),
    "sigma_subtense": _declare_reduction_key("sigma", "The sigma of `subtense`.", "`1 arcsec`"),
    "time": _declare_row_key(
        TEXT.with_label("date and time"), "The time of a sight to a star or the Sun, such as `2026-03-01 21:03:04.5Z`."
    ),
    "limb": _declare_row_key(
        TEXT.with_label("`centre`, `left`, `right`, `upper`, `lower`, or a pair such as `lower left`"),
        "The sighted part of the Sun, as it stands in the sky.",
        "required for the Sun",
    ),
    "ut1_utc": _declare_reduction_key(
        "seconds", "UT1 − UTC, from IERS Bulletin A; 0 if the times are in UT1, as before 1960.", "required with `time`"
    ),
    "time_zone": _declare_reduction_key(
        "offset, such as `+01:00`", "The zone of each `time` that has none.", "such a time is an error"
    ),
    "sigma_time": _declare_reduction_key("seconds", "The sigma of one `time`.", "`0.3 s`"),
    "polar_motion": _declare_reduction_key(
        "two numbers", "The pole's x and y in arcseconds, such as `0.05 0.38`.", "zero, an error of up to 0.5″"
    ),
    "eccentricity": _declare_setup_key(
        LENGTH, "The horizontal distance from the instrument to its mark. The row must have a direction or an angle."
    ),
    "centre_direction": _declare_setup_key(
        ANGLE, "The face I circle reading towards the instrument's mark; for an `angle`, measured from the backsight."
    ),
    "target_eccentricity": _declare_row_key(LENGTH, "The horizontal distance from the target's mark to the signal."),
    "target_angle": _declare_row_key(
        ANGLE, "The angle at the target's mark, clockwise from the instrument's mark to the signal."
    ),
}

REDUCTION_KEYS = select_key_names(ROW_KEYS, KeyScope.REDUCTION)
SETUP_KEYS = select_key_names(ROW_KEYS, KeyScope.SETUP, KeyScope.REDUCTION)
LIST_KEYS = tuple(name for name, key in ROW_KEYS.items() if key.value.parse is None)

# The rows are defined once in the JSON Schema, under this reference.
_ROWS = ValueType(create_list_schema({"$ref": "#/definitions/row"}), label="list of rows")
SETUP_ENTRY_KEYS = {
    **{name: ROW_KEYS[name] for name in (*SETUP_KEYS, "note")},
    "sights": _declare_row_key(_ROWS, "The rows of the set-up, which share one orientation."),
}
_STATION = create_keys_schema(STATION_KEYS | {letter.upper(): STATION_KEYS[letter] for letter in "xyz"})
# The top-level keys that become a document's tables, and not its settings.
TABLE_KEYS = {
    "stations": Key(
        ValueType(create_dictionary_schema(_STATION | {"type": ["object", "null"]}), label="mapping by name"),
        KeyScope.FILE,
        "The stations of which something is known. The others are located from the observations.",
    ),
    "setups": Key(
        ValueType(create_list_schema(create_keys_schema(SETUP_ENTRY_KEYS, "at")), label="list of entries"),
        KeyScope.FILE,
        "One entry for each time the instrument is set up.",
    ),
    "observations": Key(_ROWS, KeyScope.FILE, "Rows that need no set-up."),
}


def read_reductions(parent: MappingNode, errors: ErrorCollector) -> dict[str, str]:
    """Return the texts under `reductions` in the settings `parent`. They are parsed in the rows that they fill."""
    values = errors.get_mapping(parent, "reductions", "{prism: -30 mm, temperature: 18, pressure: 990}")
    errors.check_keys(values, REDUCTION_KEYS)
    return {key: text for key in REDUCTION_KEYS if (text := errors.parse_scalar(values, key, str))}


REDUCTIONS = create_mapping_type(
    {name: ROW_KEYS[name] for name in REDUCTION_KEYS}, read=lambda values, errors, _: read_reductions(values, errors)
)
