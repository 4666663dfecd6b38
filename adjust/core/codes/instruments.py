"""The diagnostics of the readers of instrument and controller files."""

from adjust.core.diagnostic import DiagnosticType, Severity

# Units and conventions
FOOT_AMBIGUOUS = DiagnosticType(
    "foot-ambiguous",
    Severity.CRITICAL,
    "A raw file is in unqualified feet, the project and its CRS do not settle which, and the 2 ppm between the two "
    "feet exceed 10 mm at the file's coordinates. Give `foot: ft-us` or `foot: ft-intl` beside the file.",
)
FOOT_ASSUMED = DiagnosticType(
    "foot-assumed",
    Severity.INFO,
    "A raw file's unqualified foot is that of the project or its CRS, or is the international foot where the "
    "difference is negligible. `foot` overrides it.",
)
RAW_UNIT_ASSUMED = DiagnosticType(
    "raw-unit-assumed",
    Severity.INFO,
    "A raw file does not state a unit, so the project's or the format's usual one is used. `units` beside the file "
    "overrides it.",
)
RAW_UNIT_COMMENTED = DiagnosticType(
    "raw-unit-commented",
    Severity.WARNING,
    "An RW5 file's length unit is taken from a unit record that is commented out. Confirm it with `units` beside the "
    "file.",
)
RAW_AXIS_ORDER = DiagnosticType(
    "raw-axis-order",
    Severity.INFO,
    "The order of a raw file's eastings and northings is not stated, or is inferred from its backsights.",
)
RAW_CONVENTION = DiagnosticType(
    "raw-convention",
    Severity.INFO,
    "States how a raw file's angles, distances, offsets or vectors are interpreted. Check it once for each instrument.",
)
RAW_GRID_UNKNOWN = DiagnosticType(
    "raw-grid-unknown",
    Severity.INFO,
    "A JobXML job's map grid is not recognised, so the job is adjusted in a local frame. Give `crs`.",
)

# Records that are not used
RAW_VALUES_SKIPPED = DiagnosticType(
    "raw-values-skipped", Severity.INFO, "Counts the values of a raw file's records that are derived or not needed."
)
RAW_RECORD_UNSUPPORTED = DiagnosticType(
    "raw-record-unsupported",
    Severity.WARNING,
    "A raw file has a type of record that may hold measurements and is not read. Points that depend on it are missing "
    "from the result.",
)
RAW_RECORD_CORRUPT = DiagnosticType(
    "raw-record-corrupt",
    Severity.WARNING,
    "Records are garbled, flagged as faulty by the instrument, or join a point to itself, and are skipped.",
)
GSI_WORD_IRREGULAR = DiagnosticType(
    "gsi-word-irregular",
    Severity.CRITICAL,
    "A numeric GSI word has another width than the file's other words of its index, so a digit may be lost. Check "
    "its value, and pad it with zeros.",
)
RAW_POINTS_DELETED = DiagnosticType(
    "raw-points-deleted", Severity.INFO, "Measurements to points that were later deleted in the controller are skipped."
)
RAW_FILE_UNTERMINATED = DiagnosticType(
    "raw-file-unterminated",
    Severity.WARNING,
    "A raw file lacks its last line end or its end mark. Check that the transfer was complete.",
)
RAW_POSITIONS_ONLY = DiagnosticType(
    "raw-positions-only",
    Severity.INFO,
    "An SDR file stores positions instead of sights. Export the observation view, or give `from_positions: true`.",
)
CALCULATED_LINES_SKIPPED = DiagnosticType(
    "calculated-lines-skipped",
    Severity.INFO,
    "A LandXML plan's calculated bearings and distances position points, but do not count as checks.",
)
REDUCED_SIGHTS_WITHOUT_HEIGHTS = DiagnosticType(
    "reduced-sights-without-heights",
    Severity.WARNING,
    "An SDR file's corrected sights are used in plan only. Give `mc_heights` to use them in height.",
)

# Recorded coordinates and precisions
RAW_COORDINATES_APPROXIMATE = DiagnosticType(
    "raw-coordinates-approximate",
    Severity.INFO,
    "A raw file's coordinates are approximations until the project fixes them.",
)
RAW_COORDINATES_DISCARDED = DiagnosticType(
    "raw-coordinates-discarded",
    Severity.WARNING,
    "A raw file's coordinates are dummy or stale, so they neither approximate their stations nor carry a free datum. "
    "If they are right, check the stations' names.",
)
RAW_CONTROL = DiagnosticType(
    "raw-control", Severity.INFO, "Names the points that a raw file marks as control. `control: true` holds them."
)
RAW_DATUM_FREE = DiagnosticType(
    "raw-datum-free",
    Severity.INFO,
    "A raw file that is run directly has a free datum. Include it in a project to hold control.",
)
RAW_PRECISION_USED = DiagnosticType(
    "raw-precision-used", Severity.INFO, "The precisions that a raw file states are used where `sigma` states none."
)
RAW_PRECISION_IMPOSSIBLE = DiagnosticType(
    "raw-precision-impossible",
    Severity.WARNING,
    "A raw file states a precision that no total station has, so the default is used. State it under `sigma`.",
)
RAW_COORDINATES_CONFLICT = DiagnosticType(
    "raw-coordinates-conflict",
    Severity.CRITICAL,
    "A LandXML file gives one name two positions, and the first is used. Give the right one in the project. It is a "
    "warning unless the point is control, a station or a backsight.",
)

# Set-ups and sights
INSTRUMENT_POSITION_MISMATCH = DiagnosticType(
    "instrument-position-mismatch",
    Severity.CRITICAL,
    "The coordinates that the instrument computed differ in plan from what its readings give. Check the cause that "
    "the message names, and correct the readings with an edit.",
)
INSTRUMENT_DISTANCE_MISMATCH = DiagnosticType(
    "instrument-distance-mismatch",
    Severity.CRITICAL,
    "The instrument's coordinates imply a constant that its recorded distances lack. Check the prism constant.",
)
INSTRUMENT_REDUCTION_MISMATCH = DiagnosticType(
    "instrument-reduction-mismatch",
    Severity.CRITICAL,
    "The instrument's horizontal distances or height differences differ from what its readings give. Check `hi`, "
    "`ht` and the zero of the vertical circle.",
)
INSTRUMENT_HEIGHT_MISMATCH = DiagnosticType(
    "instrument-height-mismatch",
    Severity.CRITICAL,
    "The instrument's coordinates imply an instrument height other than the one used. Correct `hi` with the edit.",
)
TARGET_HEIGHT_MISMATCH = DiagnosticType(
    "target-height-mismatch",
    Severity.CRITICAL,
    "The instrument's coordinates imply a target height other than the one used. Correct `ht` with an edit.",
)
INSTRUMENT_HEIGHT_CARRIED = DiagnosticType(
    "instrument-height-carried",
    Severity.CRITICAL,
    "A set-up records no instrument height, and keeps another station's. Set `hi` with an edit. It is a warning "
    "where other set-ups check the height.",
)
HEIGHT_CHANGE_AMBIGUOUS = DiagnosticType(
    "height-change-ambiguous",
    Severity.CRITICAL,
    "An RW5 height change (CE) is taken from mark to mark, although the instrument and target heights differ. Check "
    "one height against the controller's.",
)
POINT_NAME_REUSED = DiagnosticType(
    "point-name-reused",
    Severity.CRITICAL,
    "A raw file gives one name to two separate points, which are adjusted as one. Rename one with an edit.",
)
CLOSING_SHOTS_UNMERGED = DiagnosticType(
    "closing-shots-unmerged",
    Severity.WARNING,
    "Shots on earlier marks have new names, and so close nothing. Apply the edit that renames them.",
)
CHECK_SHOTS_UNMERGED = DiagnosticType(
    "check-shots-unmerged",
    Severity.INFO,
    "Checks on a mark that their set-up also sights have new names. The edit makes them repeated pointings.",
)
SIGHTS_REASSIGNED = DiagnosticType(
    "sights-reassigned",
    Severity.WARNING,
    "A free station's sights are stored before its record. Distances and directions both show it, so they are moved.",
)
SIGHTS_STATION_AMBIGUOUS = DiagnosticType(
    "sights-station-ambiguous",
    Severity.CRITICAL,
    "By their distances, some sights belong to the next set-up, but they are not moved. Set their `at` with an edit.",
)
SETUP_UNRECORDED = DiagnosticType(
    "setup-unrecorded",
    Severity.CRITICAL,
    "The instrument seems to have moved with no station record, and its sights stay on the previous station. If it "
    "moved, set their `at` with an edit.",
)
CIRCLE_RESET = DiagnosticType(
    "circle-reset",
    Severity.WARNING,
    "The circle was set again with no station record, so a new direction set starts. `same_orientation: true` joins "
    "the sets.",
)
BACKSIGHT_READING_AMBIGUOUS = DiagnosticType(
    "backsight-reading-ambiguous",
    Severity.CRITICAL,
    "A Nikon set-up has two readings on its backsight, and nothing shows which circle the side shots are on. Check a "
    "side shot, and give `backsight: station` or `backsight: sight`.",
)
BACKSIGHT_READING_CHOSEN = DiagnosticType(
    "backsight-reading-chosen", Severity.INFO, "States which reading on the backsight orients a set-up."
)

# The controller's corrections
PRISM_CONSTANT_UNAPPLIED = DiagnosticType(
    "prism-constant-unapplied",
    Severity.CRITICAL,
    "An SDR file states a prism constant, but not whether its distances include it. Give `reductions: {prism: ...}`, "
    "with 0 if they do. It is a warning where the effect is negligible, or the file's coordinates check it.",
)
ATMOSPHERE_UNAPPLIED = DiagnosticType(
    "atmosphere-unapplied",
    Severity.CRITICAL,
    "A raw file's distances may lack an atmospheric correction, which the file does not fully state. Give it under "
    "`reductions`. It is a warning where the effect is negligible.",
)
COLLIMATION_UNAPPLIED = DiagnosticType(
    "collimation-unapplied",
    Severity.CRITICAL,
    "An SDR file's collimation and index corrections are not applied to sights in one face. It is a warning where "
    "both faces were read, or the effect is negligible.",
)
INSTRUMENT_SCALE_RETAINED = DiagnosticType(
    "instrument-scale-retained",
    Severity.CRITICAL,
    "An M5 file's horizontal distances may include the instrument's scale factor. Record slope distances, or check "
    "the project's scale. It is a warning where the effect is negligible.",
)

# Levelling
LEVEL_HEIGHT_MISMATCH = DiagnosticType(
    "level-height-mismatch",
    Severity.CRITICAL,
    "The level's running height or total rise differs from its staff readings: one may be lost or edited. It is a "
    "warning where the difference is negligible.",
)
LEVEL_LENGTH_MISMATCH = DiagnosticType(
    "level-length-mismatch",
    Severity.WARNING,
    "The level's total length differs from the sum of its sights. Check that no set-up is lost.",
)
LEVEL_TYPED_CLOSURE = DiagnosticType(
    "level-typed-closure",
    Severity.WARNING,
    "A line misses the closing height that was typed into the level. Hold both benchmarks in the project to test it.",
)
STAFF_SIGN_AMBIGUOUS = DiagnosticType(
    "staff-sign-ambiguous", Severity.CRITICAL, "A reading on an inverted staff is positive. Check its sign."
)
TURNING_POINTS = DiagnosticType(
    "turning-points", Severity.INFO, "Numbered turning points are not joined by name. List any mark in `benchmarks`."
)

# GNSS vectors
VECTOR_POSITION_MISMATCH = DiagnosticType(
    "vector-position-mismatch",
    Severity.CRITICAL,
    "The controller's coordinates differ from what its vectors give. Check the length unit, the base and the site "
    "calibration.",
)
ANTENNA_HEIGHT_MISMATCH = DiagnosticType(
    "antenna-height-mismatch",
    Severity.CRITICAL,
    "The controller's heights imply an antenna height other than the one used. Check the rover's and the base's.",
)
ANTENNA_HEIGHT_MISSING = DiagnosticType(
    "antenna-height-missing",
    Severity.CRITICAL,
    "A vector in a raw file has no antenna height, so zero is used. Enter it in the controller, and export again.",
)
VECTOR_ENDS_AMBIGUOUS = DiagnosticType(
    "vector-ends-ambiguous",
    Severity.CRITICAL,
    "A LandXML file does not show whether its vectors join marks or antennas, and the antenna heights differ. Give "
    "`vector_ends`.",
)
VECTOR_NOT_FIXED = DiagnosticType(
    "vector-not-fixed",
    Severity.CRITICAL,
    "Vectors are float or code solutions, which may be worse than their precisions say. Measure again, or disable "
    "them. It is a warning where a fixed vector reaches each of their points too.",
)
VECTOR_PRECISION_ASSUMED = DiagnosticType(
    "vector-precision-assumed", Severity.WARNING, "Vectors in a raw file have no precision, so that of RTK is assumed."
)
BASE_RENAMED = DiagnosticType(
    "base-renamed",
    Severity.WARNING,
    "A GNSS base has the name of another position, as a virtual base often has, and becomes a separate station.",
)
BASE_RECORD_MISSING = DiagnosticType(
    "base-record-missing",
    Severity.CRITICAL,
    "An RW5 vector names a base that has no record, so the latest base is used. Check that they are one mark. It is "
    "a warning where the rover's position checks the vector.",
)
CONTROLLER_GEOID_USED = DiagnosticType(
    "controller-geoid-used", Severity.INFO, "A raw file that is run directly takes the geoid that its heights imply."
)
CONTROLLER_GEOID_MISSING = DiagnosticType(
    "controller-geoid-missing",
    Severity.CRITICAL,
    "The controller used a geoid that changes coordinates by more than 20 mm, and the project has none. Set `geoid`.",
)

# Topcon

TOPCON_CHECKSUM_MISMATCH = DiagnosticType(
    "topcon-checksum-mismatch",
    Severity.CRITICAL,
    "A GTS-6 block or measurement does not match its checksum, so it was damaged in transfer or edited. Transfer the "
    "file again.",
)
TOPCON_STATION_UNNAMED = DiagnosticType(
    "topcon-station-unnamed",
    Severity.WARNING,
    "A GTS-6 station record has no name, so one is generated. Give `station` beside the file, or rename it.",
)
TOPCON_FACE_INFERRED = DiagnosticType(
    "topcon-face-inferred",
    Severity.CRITICAL,
    "GTS-7 `HD` records do not show their face, and a target is read in both. Its first reading is taken as face I; "
    "otherwise the target is half a turn out. Export `SD` records, or check the order of the faces.",
)
