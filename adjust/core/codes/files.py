"""The diagnostics of the readers of tables, other adjusters' files and GNSS results."""

from adjust.core.diagnostic import DiagnosticType, Severity

# Any format

RECORDS_SKIPPED = DiagnosticType(
    "records-skipped", Severity.INFO, "The file holds records that are not observations. They are counted by type."
)
ENCODING_ASSUMED = DiagnosticType(
    "encoding-assumed",
    Severity.INFO,
    "A text file is not Unicode, and is read in a Western code page. If names are garbled, state `encoding` beside "
    "`file`.",
)
FORMAT_PLUGIN_USED = DiagnosticType(
    "format-plugin-used",
    Severity.INFO,
    "The file was read by another package's format plug-in. An archive of the job needs that package too.",
)
LAST_ROW_TRUNCATED = DiagnosticType(
    "last-row-truncated",
    Severity.CRITICAL,
    "The last row has fewer digits or values than the rows above it, as after an interrupted transfer. Compare it "
    "with the original.",
)
LAST_ROW_TEXT_MISSING = DiagnosticType(
    "last-row-text-missing",
    Severity.WARNING,
    "The last row lacks only its text cells. The file may have been cut off: check that no rows are missing.",
)
CRS_FROM_POSITIONS = DiagnosticType(
    "crs-from-positions",
    Severity.INFO,
    "A GNSS file is run with no `crs`, so one is chosen from its positions. State `crs` to use another.",
)
POSITION_FRAME_UNKNOWN = DiagnosticType(
    "position-frame-unknown",
    Severity.CRITICAL,
    "SINEX or RTKLIB positions name no frame, and the project's datum is not WGS 84 or an ITRF. The two may differ by "
    "metres: state `frame` beside `file`.",
)
POSITION_FRAME_ASSUMED = DiagnosticType(
    "position-frame-assumed",
    Severity.WARNING,
    "SINEX or RTKLIB positions name no frame, and are taken to be on the project's WGS 84 or ITRF datum. State "
    "`frame` beside `file` if they are not.",
)
SETTINGS_WITHOUT_EFFECT = DiagnosticType(
    "settings-without-effect", Severity.INFO, "A Gama or STAR*NET file states settings that change no coordinate here."
)
SETTINGS_OVERRIDDEN = DiagnosticType(
    "settings-overridden", Severity.INFO, "The including project's settings replace those of a Gama or STAR*NET file."
)

# Tables and workbooks

RESULT_COLUMNS_SKIPPED = DiagnosticType(
    "result-columns-skipped", Severity.INFO, "A table that adjust wrote is read as input, without its result columns."
)
COLUMNS_SKIPPED = DiagnosticType(
    "columns-skipped", Severity.INFO, "Unknown columns hold only metadata or free text, and are skipped."
)
COLUMNS_READ_AS_TEXT = DiagnosticType(
    "columns-read-as-text", Severity.INFO, "A column such as Description or Remarks is read as `code` or `note`."
)
RMS_UNIT_ASSUMED = DiagnosticType(
    "rms-unit-assumed", Severity.INFO, "Columns such as `Easting RMS` state no unit, and take that of the coordinates."
)
AXIS_ORDER_INFERRED = DiagnosticType(
    "axis-order-inferred", Severity.INFO, "A table's x and y are read in the one order that fits the area of the CRS."
)
AXIS_ORDER_UNKNOWN = DiagnosticType(
    "axis-order-unknown",
    Severity.CRITICAL,
    "A table's x is taken as east, and nothing confirms it. If x is north, the network is mirrored. State `axes` "
    "beside `file`.",
)
RESULT_SHEETS_SKIPPED = DiagnosticType(
    "result-sheets-skipped",
    Severity.INFO,
    "Only the stations of a workbook that adjust wrote are read. `sheet` selects another.",
)
SHEET_WITHOUT_HEADER = DiagnosticType(
    "sheet-without-header",
    Severity.WARNING,
    "A sheet with no known header is skipped. If it holds data, map its headers with `columns`.",
)
HIDDEN_SHEET_SKIPPED = DiagnosticType(
    "hidden-sheet-skipped",
    Severity.WARNING,
    "A hidden sheet holds a table, and is skipped. State `hidden: read` or `hidden: skip` beside `file`.",
)
HIDDEN_ROWS_SKIPPED = DiagnosticType(
    "hidden-rows-skipped",
    Severity.CRITICAL,
    "Hidden or filtered rows are skipped, though they may belong to the survey. Unhide them, or state `hidden: read` "
    "or `hidden: skip` beside `file`.",
)
HIDDEN_COLUMNS_READ = DiagnosticType(
    "hidden-columns-read",
    Severity.CRITICAL,
    "Hidden columns that affect the coordinates are read, though they may be obsolete. Unhide them, or state "
    "`hidden: read` or `hidden: skip` beside `file`.",
)
HIDDEN_CELLS = DiagnosticType(
    "hidden-cells", Severity.INFO, "Hidden sheets, rows or columns are read or skipped as `hidden` or `sheet` states."
)

# GNU Gama

GAMA_ANTICLOCKWISE = DiagnosticType(
    "gama-anticlockwise",
    Severity.INFO,
    "The file is `right-handed`, so angles run anticlockwise. The option `angles` overrides it.",
)
GAMA_CURVATURE = DiagnosticType(
    "gama-curvature",
    Severity.WARNING,
    "The file states a latitude or an ellipsoid, so it is adjusted on a curved Earth. Heights differ from Gama's z.",
)
GAMA_ATTRIBUTE_UNUSED = DiagnosticType(
    "gama-attribute-unused",
    Severity.CRITICAL,
    "An attribute of the network, a cluster or an observation is misspelt or misplaced, and its value is not applied. "
    "Correct or remove it.",
)
GAMA_CONTENT_UNUSED = DiagnosticType(
    "gama-content-unused",
    Severity.WARNING,
    "Stray text, an unknown attribute of `parameters`, or a fourth number of `distance-stdev` is ignored.",
)
GAMA_VECTOR_HEIGHTS = DiagnosticType(
    "gama-vector-heights",
    Severity.CRITICAL,
    "A vector has `from_dh` or `to_dh`, which adjust applies and Gama ignores. Remove them if `dz` is already mark to "
    "mark.",
)
GAMA_DEFAULT_SIGMA = DiagnosticType(
    "gama-default-sigma",
    Severity.WARNING,
    "A height difference has neither `stdev` nor `dist`, and takes the built-in sigma.",
)
GAMA_INACTIVE_POINTS = DiagnosticType(
    "gama-inactive-points",
    Severity.WARNING,
    "Observations are disabled because their points have neither `fix` nor `adj`.",
)
GAMA_FIXED_POINT_CONFLICT = DiagnosticType(
    "gama-fixed-point-conflict",
    Severity.CRITICAL,
    "A later tag gives other coordinates to a point that is already fixed. Keep the correct tag.",
)
GAMA_FIXED_POINT_REPLACED = DiagnosticType(
    "gama-fixed-point-replaced",
    Severity.WARNING,
    "A point is fixed at other coordinates than its earlier, approximate ones.",
)
GAMA_POINT_REDEFINED = DiagnosticType(
    "gama-point-redefined", Severity.INFO, "A later tag replaces a point's coordinates, or frees the point."
)

# STAR*NET

STARNET_CONVENTION = DiagnosticType(
    "starnet-convention", Severity.INFO, "A value is interpreted as STAR*NET does, or an inline option is applied."
)
STARNET_SETTING_ASSUMED = DiagnosticType(
    "starnet-setting-assumed",
    Severity.INFO,
    "Neither the data file nor its project states a unit, an order or a layout, so the default applies.",
)
STARNET_SIDE_SHOT_RENAMED = DiagnosticType(
    "starnet-side-shot-renamed", Severity.INFO, "A side shot repeats a name, and becomes a station of its own."
)
STARNET_TOKENS_UNUSED = DiagnosticType(
    "starnet-tokens-unused", Severity.WARNING, "A line has more tokens than its record takes. Put `#` before a comment."
)
STARNET_DECIMAL_COMMA = DiagnosticType(
    "starnet-decimal-comma",
    Severity.CRITICAL,
    "A comma between digits separates two values, but may be a decimal comma. Write a point, or a blank.",
)
STARNET_NUMERIC_NAME = DiagnosticType(
    "starnet-numeric-name",
    Severity.WARNING,
    "A traverse's backsight or foresight is a number that names no other station. For a bearing, write `B=`.",
)
STARNET_CONTROL_REPEATED = DiagnosticType(
    "starnet-control-repeated",
    Severity.WARNING,
    "A weighted coordinate is given twice with the same value, and counts once.",
)
STARNET_SETTING_UNKNOWN = DiagnosticType(
    "starnet-setting-unknown",
    Severity.CRITICAL,
    "A project setting, or its value, is not implemented and may change the coordinates. Check what it does in "
    "STAR*NET.",
)
STARNET_SETTING_UNUSED = DiagnosticType(
    "starnet-setting-unused",
    Severity.WARNING,
    "A line of the project file is superseded or malformed, or gives fixed values a sigma.",
)

# DynAdjust

DNA_CONVENTION = DiagnosticType(
    "dna-convention",
    Severity.INFO,
    "The file is interpreted in a way that may differ from DynAdjust's, or names no frame.",
)
DNA_VERSION_UNKNOWN = DiagnosticType(
    "dna-version-unknown", Severity.WARNING, "The DNA version is newer than 3.02, and is read with the columns of 3.01."
)

# SINEX

SINEX_POSITIONS = DiagnosticType(
    "sinex-positions", Severity.INFO, "The count and the epoch of the positions that were read."
)
SINEX_COVARIANCE_MISSING = DiagnosticType(
    "sinex-covariance-missing",
    Severity.WARNING,
    "The file has no covariance matrix, so its coordinates are taken as uncorrelated.",
)
SINEX_SIGMA_MISMATCH = DiagnosticType(
    "sinex-sigma-mismatch",
    Severity.WARNING,
    "The covariance matrix disagrees with the listed sigmas. The matrix is used.",
)
SINEX_COVARIANCE_TOO_SMALL = DiagnosticType(
    "sinex-covariance-too-small",
    Severity.CRITICAL,
    "The covariance matrix gives under half of a listed sigma, so the precision may be overstated. Ask the producer "
    "which is correct.",
)

# GVX

GVX_CONVENTION = DiagnosticType(
    "gvx-convention", Severity.INFO, "The file's frames, and how its vectors, points and sessions are used."
)
GVX_DUPLICATE_NAME = DiagnosticType(
    "gvx-duplicate-name",
    Severity.CRITICAL,
    "Two points over 10 m apart have one name, and are adjusted as one station. Rename one.",
)
GVX_ORBIT_FRAME_UNKNOWN = DiagnosticType(
    "gvx-orbit-frame-unknown",
    Severity.WARNING,
    "The orbits' frame is not known, so the vectors are not rotated. State `frame` beside `file`.",
)
GVX_ZERO_SIGMA = DiagnosticType(
    "gvx-zero-sigma", Severity.WARNING, "A sigma was rounded to zero, and is taken as 0.05 mm."
)
GVX_SOLUTION_NOT_FIXED = DiagnosticType(
    "gvx-solution-not-fixed",
    Severity.WARNING,
    "Float and code vectors are disabled. An edit with `use: true` enables one.",
)

# RTKLIB

RTKLIB_SOLUTION = DiagnosticType("rtklib-solution", Severity.INFO, "How the epochs were combined into one observation.")
RTKLIB_MODE_ASSUMED = DiagnosticType(
    "rtklib-mode-assumed",
    Severity.INFO,
    "The header has no `pos mode`, so it is inferred from the sigmas. The option `mode` states it.",
)
RTKLIB_NAME_ASSUMED = DiagnosticType(
    "rtklib-name-assumed",
    Severity.INFO,
    "The rover or the base is unnamed. The options `station` and `base` name them.",
)
RTKLIB_LAST_LINE_SKIPPED = DiagnosticType(
    "rtklib-last-line-skipped", Severity.WARNING, "The last line is incomplete, and is skipped."
)
RTKLIB_ANTENNA_HEIGHT_MISSING = DiagnosticType(
    "rtklib-antenna-height-missing",
    Severity.CRITICAL,
    "No antenna height is known to have been applied, so the solution may be of the antenna. State `antenna_from` or "
    "`antenna_to`, as 0 if none is needed.",
)
RTKLIB_SOLUTION_NOT_FIXED = DiagnosticType(
    "rtklib-solution-not-fixed",
    Severity.CRITICAL,
    "A float, DGPS or single solution is used, and may be far worse than its sigmas. Measure again.",
)
RTKLIB_FIX_UNSUPPORTED = DiagnosticType(
    "rtklib-fix-unsupported",
    Severity.CRITICAL,
    "Few epochs support the solution, which may be a wrong fix. Measure again.",
)
RTKLIB_SIGMA_UNDERESTIMATED = DiagnosticType(
    "rtklib-sigma-underestimated",
    Severity.CRITICAL,
    "The filter's formal sigma is below 2 mm, and nothing scales it. State `sigma.gnss_floor`.",
)

# Pregeo

PREGEO_CONVENTION = DiagnosticType(
    "pregeo-convention",
    Severity.INFO,
    "How the book's units, precisions, heights, vectors and alignments are interpreted.",
)
PREGEO_AMBIGUOUS_DISTANCE = DiagnosticType(
    "pregeo-ambiguous-distance",
    Severity.CRITICAL,
    "A value that looks like a zenith angle is read as a horizontal distance. Complete the row.",
)
PREGEO_ALIGNMENT_UNCHECKED = DiagnosticType(
    "pregeo-alignment-unchecked",
    Severity.WARNING,
    "Only the angle in a row 4 determines the points after it. Measure a second distance, or state `alignment_angle`.",
)
TAF_LINE_SKIPPED = DiagnosticType(
    "taf-line-skipped", Severity.WARNING, "A line of the TAF does not have its columns, and is skipped."
)
