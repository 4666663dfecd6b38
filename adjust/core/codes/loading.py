"""The diagnostics of loading a project and of building its network."""

from adjust.core.diagnostic import DiagnosticType, Severity

# Values that the input gives and nothing uses
REDUCTION_IGNORED = DiagnosticType(
    "reduction-ignored",
    Severity.CRITICAL,
    "A height, an eccentricity or a distance correction stands beside a measure that does not take it. Reduce the "
    "measure to the marks, or remove the value if it is already applied.",
)
ROW_KEY_IGNORED = DiagnosticType(
    "row-key-ignored",
    Severity.WARNING,
    "A row key looks as if it should act on the row's measure, and does not. Check the key's name.",
)
ROW_KEY_UNUSED = DiagnosticType("row-key-unused", Severity.INFO, "A row key has no effect beside the row's measures.")
LEVEL_BOOK_KEY_IGNORED = DiagnosticType(
    "level-book-key-ignored",
    Severity.WARNING,
    "A cell of a levelling book is lost when its lines are joined into runs. Give it on the line that the message "
    "names.",
)
SETTING_OVERRULED = DiagnosticType(
    "setting-overruled",
    Severity.WARNING,
    "A setting beside `file:`, or from `--set`, is overruled by the file's own. Remove one of them.",
)
UNIT_OR_REDUCTION_OVERRULED = DiagnosticType(
    "unit-or-reduction-overruled",
    Severity.CRITICAL,
    "A unit or a reduction beside `file:`, or from `--set`, contradicts the file's own, which holds. Remove the "
    "wrong one.",
)
SETTING_IGNORED = DiagnosticType(
    "setting-ignored",
    Severity.WARNING,
    "A setting looks as if it should act, and does not. Check its value and the file that it stands in.",
)
SETTING_UNUSED = DiagnosticType(
    "setting-unused", Severity.INFO, "A setting has nothing to act on, or another file states its own."
)
SETTING_CHANGED_FOR_RUN = DiagnosticType(
    "setting-changed-for-run", Severity.INFO, "`--set` changed a setting for this run."
)
ANGLE_SENSE_NOT_INHERITED = DiagnosticType(
    "angle-sense-not-inherited",
    Severity.CRITICAL,
    "`angles: anticlockwise` holds for its own file alone, which has no angles, so the included files are read "
    "clockwise. State it in each file that needs it, or remove it.",
)
INCLUDED_REDUCTION_IGNORED = DiagnosticType(
    "included-reduction-ignored",
    Severity.CRITICAL,
    "An included file states a `geoid`, `mean_height`, `orthometric` or `epoch` that differs from the top project's, "
    "which holds instead. State the right value in the top project.",
)
INCLUDED_SETTING_IGNORED = DiagnosticType(
    "included-setting-ignored",
    Severity.WARNING,
    "An included file states a setting that only the top project sets. Move it there.",
)
INCLUDED_CRS_DIFFERS = DiagnosticType(
    "included-crs-differs",
    Severity.CRITICAL,
    "An included file gives coordinates or grid measures in another CRS, and they are read as if in the project's. "
    "Convert the file, or change `crs`.",
)
INCLUDED_CRS_UNUSED = DiagnosticType(
    "included-crs-unused",
    Severity.INFO,
    "An included file names another CRS, which is a local one or on which none of its values depend.",
)
INCLUDED_HEIGHT_DATUM_DIFFERS = DiagnosticType(
    "included-height-datum-differs",
    Severity.CRITICAL,
    "An included project has another height datum, and its heights are not converted. Convert them.",
)
STATION_KEY_UNUSED = DiagnosticType(
    "station-key-unused",
    Severity.INFO,
    "A value of a station's entry is overruled by another entry, or no observation depends on it.",
)

# Rows
ANGLE_EXCEEDS_FULL_TURN = DiagnosticType(
    "angle-exceeds-full-turn",
    Severity.CRITICAL,
    "A horizontal angle exceeds a full turn, so the angle unit is probably wrong. Check `units.angle`.",
)
IMPLAUSIBLE_SETUP_HEIGHT = DiagnosticType(
    "implausible-setup-height",
    Severity.CRITICAL,
    "`hi` or `ht` is too large for a tripod or a pole. Check its unit and decimal point.",
)
MISSING_SETUP_HEIGHT = DiagnosticType(
    "missing-setup-height",
    Severity.CRITICAL,
    "A sight has no `hi` or `ht` although other sights do, and 0 is used. Give the height, or write 0.",
)
MISSING_SETUP_HEIGHT_IN_PLAN = DiagnosticType(
    "missing-setup-height-in-plan",
    Severity.WARNING,
    "A sight has no `hi` or `ht` although other sights do, in a job whose coordinates do not depend on it.",
)
TARGET_NAMED_AS_STATION = DiagnosticType(
    "target-named-as-station",
    Severity.WARNING,
    "A target in an instrument's file has its station's name, and is kept apart under another. Rename it with an edit.",
)
REDUCTION_DEFAULT_ASSUMED = DiagnosticType(
    "reduction-default-assumed", Severity.INFO, "A reduction uses a built-in value. State the value if it is known."
)

# Edits
EDIT_NAME_NOT_FOUND = DiagnosticType(
    "edit-name-not-found", Severity.WARNING, "An edit renames a name that its rows do not hold. Check the name."
)
EDIT_KEEPS_INSTRUMENT_HEIGHT = DiagnosticType(
    "edit-keeps-instrument-height",
    Severity.CRITICAL,
    "An edit starts a set-up on another station without `hi`, so the previous height is kept. Give `hi`.",
)
EDIT_AMOUNT_NOT_ADDED = DiagnosticType(
    "edit-amount-not-added",
    Severity.CRITICAL,
    "An edit's `add` does not reach a measure that is computed from staff or stadia readings. Set the readings "
    "instead.",
)

# Stations
OUTSIDE_CRS_AREA = DiagnosticType(
    "outside-crs-area", Severity.WARNING, "Stations lie outside the area of use of the CRS. Check the CRS and its zone."
)
COORDINATES_SWAPPED = DiagnosticType(
    "coordinates-swapped",
    Severity.CRITICAL,
    "Stations lie outside the area of use of the CRS, and inside it if their two coordinates are exchanged. Check "
    "the order.",
)
PRIME_MERIDIAN_NOT_USED = DiagnosticType(
    "prime-meridian-not-used",
    Severity.WARNING,
    "The CRS counts longitude from another meridian, but `lon` is read from Greenwich. State `meridian` if it should "
    "not be.",
)
LONGITUDES_FROM_OTHER_MERIDIAN = DiagnosticType(
    "longitudes-from-other-meridian",
    Severity.CRITICAL,
    "Stations lie outside the area of use of the CRS, and inside it if `lon` counts from the CRS's own prime "
    "meridian. State `meridian`, or convert the longitudes.",
)
SIMILAR_STATION_NAMES = DiagnosticType(
    "similar-station-names",
    Severity.WARNING,
    "Two names differ only in case or spaces, and count as two stations. Rename one if they are the same mark.",
)
SHARED_APPROXIMATION_IGNORED = DiagnosticType(
    "shared-approximation-ignored",
    Severity.WARNING,
    "Stations that the observations put apart are given one position, which is not used.",
)
STATION_UNDETERMINED = DiagnosticType(
    "station-undetermined",
    Severity.WARNING,
    "The observations do not determine a station, or its height, so it is omitted. Add the observations that the "
    "message names.",
)
FIDUCIAL_NOT_LISTED = DiagnosticType(
    "fiducial-not-listed",
    Severity.WARNING,
    "The list of fiducial points lacks a point that the survey names. Check the name and the list.",
)
FIDUCIAL_OVERRULED = DiagnosticType(
    "fiducial-overruled",
    Severity.WARNING,
    "Two files list different coordinates for a fiducial point. Remove the outdated ones.",
)
FIDUCIAL_LIST_USED = DiagnosticType(
    "fiducial-list-used", Severity.INFO, "Says how the list of fiducial points is used."
)

# GNSS
GNSS_COLUMNS_INTERPRETED = DiagnosticType(
    "gnss-columns-interpreted", Severity.INFO, "Says how the columns of a table of GNSS vectors or positions are read."
)
GNSS_PRECISION_APPLIED = DiagnosticType(
    "gnss-precision-applied", Severity.INFO, "Names the settings that weigh the GNSS rows."
)
GNSS_SOLUTION_NOT_FIXED = DiagnosticType(
    "gnss-solution-not-fixed",
    Severity.WARNING,
    "Float and code solutions are disabled. An edit with `use: true` enables one.",
)
GNSS_GRID_MISMATCH = DiagnosticType(
    "gnss-grid-mismatch",
    Severity.CRITICAL,
    "A receiver's e and n disagree with its lat and lon in the project's CRS. Check the receiver's grid, or state "
    "`frame` beside the file.",
)
GNSS_HEIGHT_WITHOUT_GEOID = DiagnosticType(
    "gnss-height-without-geoid",
    Severity.CRITICAL,
    "A receiver's h repeats its ellipsoidal height. Give the project its `geoid`, or `geoid: 0` for ellipsoidal "
    "heights.",
)
GNSS_POSITIONS_ON_LOCAL_DATUM = DiagnosticType(
    "gnss-positions-on-local-datum",
    Severity.CRITICAL,
    "A receiver's positions are read on a datum that is not geocentric. State their `frame` beside the file.",
)
GNSS_VECTORS_ON_LOCAL_DATUM = DiagnosticType(
    "gnss-vectors-on-local-datum",
    Severity.CRITICAL,
    "Vectors are read on a datum that is not geocentric, and its scale and rotation can exceed their precision. "
    "Write `estimate: [vectors]`, or state their `frame`.",
)
SHORT_GNSS_VECTORS_ON_LOCAL_DATUM = DiagnosticType(
    "short-gnss-vectors-on-local-datum",
    Severity.WARNING,
    "Vectors are read on a datum that is not geocentric, and are too short for its scale and rotation to matter.",
)
ANTENNA_VERTICAL_BORROWED = DiagnosticType(
    "antenna-vertical-borrowed",
    Severity.WARNING,
    "An antenna height is reduced along another station's vertical. Give the station approximate coordinates.",
)

# Astronomic observations
ASTRONOMIC_RESULT = DiagnosticType(
    "astronomic-result", Severity.INFO, "Gives an astronomic position, deflection or azimuth."
)
ASTRONOMIC_ZENITH_OUTLIER = DiagnosticType(
    "astronomic-zenith-outlier",
    Severity.CRITICAL,
    "A zenith angle to a star disagrees with the others, and takes part in the astronomic position. Check it and its "
    "time, or disable it.",
)
ASTRONOMIC_ZENITH_MISMATCH = DiagnosticType(
    "astronomic-zenith-mismatch",
    Severity.CRITICAL,
    "A zenith angle does not fit the body at that time, so the azimuth is probably wrong too. Check the date, the "
    "time zone and the star.",
)
ASTRONOMIC_POSITION_WEAK = DiagnosticType(
    "astronomic-position-weak",
    Severity.WARNING,
    "Zenith angles that were measured for a position do not give it to 5″. Observe stars all round, in both faces.",
)
ASTRONOMIC_ZENITHS_CHECK_ONLY = DiagnosticType(
    "astronomic-zeniths-check-only", Severity.INFO, "The zenith angles of azimuth sights serve only as a check."
)
ASTRONOMIC_POSITION_AS_GEODETIC = DiagnosticType(
    "astronomic-position-as-geodetic",
    Severity.CRITICAL,
    "Only the stars place a station, so its position errs by the unknown deflection, about 30 m for each arcsecond. "
    "Give a position, or `xi` and `eta`.",
)

# The network and its datum
OBSERVATIONS_NOT_USED = DiagnosticType(
    "observations-not-used",
    Severity.WARNING,
    "Observations take no part, because of `dimension` or because their target is a reference mark.",
)
HEIGHT_NOT_OBSERVED = DiagnosticType(
    "height-not-observed", Severity.WARNING, "`dimension` is 3, but no observation gives the height of some stations."
)
REDUCTION_HEIGHT_UNKNOWN = DiagnosticType(
    "reduction-height-unknown",
    Severity.CRITICAL,
    "Distances are reduced to the grid at an assumed height, whose error can exceed their precision, and no control "
    "checks the scale. Give `h` or `mean_height`.",
)
REDUCTION_HEIGHT_ASSUMED = DiagnosticType(
    "reduction-height-assumed",
    Severity.WARNING,
    "A height is assumed for the reduction to the grid. Its error is too small to matter, or the control checks the "
    "scale.",
)
GEOID_IGNORED = DiagnosticType(
    "geoid-ignored", Severity.WARNING, "`crs: cartesian` has no geoid and no deflections, so those given are ignored."
)
UNDULATION_MISSING = DiagnosticType(
    "undulation-missing",
    Severity.CRITICAL,
    "Some stations have a geoid undulation, and 0 is used for others whose heights depend on it. Give theirs, or the "
    "project's `geoid`.",
)
UNDULATION_MISSING_IN_PLAN = DiagnosticType(
    "undulation-missing-in-plan",
    Severity.WARNING,
    "Some stations have a geoid undulation, and 0 is used for others, whose heights do not depend on it.",
)
HEIGHT_DATUMS_MIXED = DiagnosticType(
    "height-datums-mixed",
    Severity.CRITICAL,
    "Given heights disagree by about the geoid's undulation. Write heights above the ellipsoid as `ellipsoidal_h`.",
)
DISCONNECTED_FREE_PARTS = DiagnosticType(
    "disconnected-free-parts",
    Severity.CRITICAL,
    "A free network falls into parts with a datum each, whose coordinates do not compare. Join them, or adjust each "
    "alone.",
)
ARBITRARY_FRAME = DiagnosticType(
    "arbitrary-frame",
    Severity.WARNING,
    "A free network has too few given coordinates, so its origin or orientation is arbitrary.",
)
MIRROR_SOLUTION_AMBIGUOUS = DiagnosticType(
    "mirror-solution-ambiguous",
    Severity.CRITICAL,
    "Two mirror positions fit a station, and its approximate coordinates do not decide. Give better ones, or observe "
    "one more line.",
)
MIRROR_NETWORK_AMBIGUOUS = DiagnosticType(
    "mirror-network-ambiguous",
    Severity.CRITICAL,
    "Distances alone fit the mirror image of the network as well. Give approximate coordinates.",
)

# Input that is valid and probably not what was meant
DUPLICATE_OBSERVATIONS = DiagnosticType(
    "duplicate-observations",
    Severity.WARNING,
    "A file, or a block of rows, repeats other rows digit for digit, as a cumulative download does. The copies are "
    "disabled, so that they add no redundancy.",
)
IDENTICAL_ROUNDS_COUNTED = DiagnosticType(
    "identical-rounds-counted",
    Severity.WARNING,
    "Rounds of one set-up repeat each other digit for digit. They are counted, because there are three or more or "
    "because `pointings` is `independent`. Remove them if they are copies.",
)
EDIT_UNVERIFIED = DiagnosticType(
    "edit-unverified",
    Severity.CRITICAL,
    "An edit selects rows by line and names no target, so an inserted line would move it to other rows. Add `to`, or "
    "`first` and `last`, to its `where`.",
)
CONTROL_NAME_MISMATCH = DiagnosticType(
    "control-name-mismatch",
    Severity.CRITICAL,
    "No observation reaches a control station, and an observed name differs from it only in case, separators, "
    "leading zeros or O for 0. Rename the observed station if they are one mark.",
)
GNSS_HEIGHTS_NEED_GEOID = DiagnosticType(
    "gnss-heights-need-geoid",
    Severity.CRITICAL,
    "GNSS heights are combined with heights above the sea and no geoid is given, over distances at which that "
    "exceeds their precision. Give `geoid`, or `geoid: 0` if all heights are ellipsoidal.",
)
ALTA_CORNERS_NOT_NAMED = DiagnosticType(
    "alta-corners-not-named",
    Severity.CRITICAL,
    "`tolerances: alta` limits the precision between adjacent boundary corners, and none are named. Name them under "
    "`relative`.",
)
