"""Diagnostics of `monitor`, and of the congruence test of `compare`."""

from adjust.core.diagnostic import DiagnosticType, Severity

LATEST_EPOCH_LEFT_OUT = DiagnosticType(
    "latest-epoch-left-out",
    Severity.CRITICAL,
    "An epoch that is the latest, or whose date is unknown, could not be used, so a recent movement may be missed. "
    "Correct it; if the file is no epoch, move it out of the directory.",
)
EPOCH_LEFT_OUT = DiagnosticType(
    "epoch-left-out", Severity.WARNING, "An earlier epoch, or a second copy of one, is not used. The message says why."
)
EPOCH_CACHE_UNWRITABLE = DiagnosticType(
    "epoch-cache-unwritable", Severity.WARNING, "Adjusted epochs cannot be cached. Name another directory with --keep."
)
EPOCHS_SHARE_DATE = DiagnosticType(
    "epochs-share-date",
    Severity.WARNING,
    "Their dates do not order some epochs, so the rate between them is unknown. Add the time of day to `date`.",
)
TIME_ZONE_ASSUMED = DiagnosticType(
    "time-zone-assumed",
    Severity.WARNING,
    "Only some epochs state a time zone, and the others take that of the nearest. State it in all or in none.",
)
EPOCH_HELD = DiagnosticType(
    "epoch-held-on-control",
    Severity.WARNING,
    "An epoch cannot be adjusted without its control, whose own movement therefore cannot be tested.",
)
EPOCH_DOWNWEIGHTED = DiagnosticType(
    "epoch-downweighted", Severity.WARNING, "An epoch's σ₀ is significantly above the others', so it has less weight."
)
EPOCH_COPIED = DiagnosticType(
    "epoch-copied",
    Severity.CRITICAL,
    "Two epochs give exactly the same result, so one probably reads the other's observations. Check its includes.",
)
EPOCH_BLUNDER = DiagnosticType(
    "epoch-blunder",
    Severity.CRITICAL,
    "An epoch seems to hold a blunder, which can hide a movement or feign one. Correct it, or set `snoop`.",
)
EPOCH_WARNINGS_OMITTED = DiagnosticType(
    "epoch-warnings-omitted", Severity.WARNING, "The epochs have more warnings than are listed. `run` gives them all."
)
NO_STABLE_GROUP = DiagnosticType(
    "no-stable-group", Severity.CRITICAL, "No group of stations kept its shape, so the datum itself moves."
)
STABLE_GROUP_UNCHECKED = DiagnosticType(
    "stable-group-unchecked",
    Severity.CRITICAL,
    "A reference moved, and too few remain to check each other. Add a reference.",
)
STABLE_GROUP_AMBIGUOUS = DiagnosticType(
    "stable-group-ambiguous",
    Severity.CRITICAL,
    "Two groups each kept their shape, and the observations cannot tell which one moved. Add a reference.",
)
STATIONS_NOT_TIED = DiagnosticType(
    "stations-not-tied",
    Severity.WARNING,
    "Some stations of an epoch are not connected to the stable ones, and are not tested in it.",
)
NO_REFERENCE_OBSERVED = DiagnosticType(
    "no-reference-observed",
    Severity.CRITICAL,
    "An epoch observes no reference, so a movement of the whole structure cannot be seen.",
)
HELD_CONTROL_DIFFERS = DiagnosticType(
    "held-control-differs",
    Severity.CRITICAL,
    "Epochs are held on different coordinates of one station, which shows as movement. Give them the same control.",
)
UNKNOWN_MONITORED_STATION = DiagnosticType(
    "unknown-monitored-station",
    Severity.CRITICAL,
    "`alarms` or a group names a station that no epoch has, so that test is not made. Correct the name.",
)
MONITORING_REQUEST_IGNORED = DiagnosticType(
    "monitoring-request-ignored",
    Severity.WARNING,
    "A limit, a group or `along` has no effect, because its stations are ignored or missing.",
)
RENAMED_STATION_MOVED = DiagnosticType(
    "renamed-station-moved",
    Severity.CRITICAL,
    "A station disappears and a new name appears near it, at a significantly different position. If they are one "
    "mark, it moved: give it one name. If they are two, acknowledge this in an epoch's project, or ignore one.",
)
RENAMED_STATION_UNTESTED = DiagnosticType(
    "renamed-station-untested",
    Severity.CRITICAL,
    "A station is missing from the latest epoch, which has a new name that its observations cannot determine. "
    "Correct the name, or acknowledge this in an epoch's project.",
)
STATION_RENAMED = DiagnosticType(
    "station-renamed",
    Severity.WARNING,
    "A station disappears and a new name appears at the same position. If they are one mark, give it one name.",
)
# An epoch's project may acknowledge the types above, although no adjustment of that project yields them.
SERIES_CODES = frozenset(value.code for value in list(globals().values()) if isinstance(value, DiagnosticType))

NO_COMMON_STATIONS = DiagnosticType("no-common-stations", Severity.WARNING, "The two jobs share no station's name.")
COMPARED_CRS_DIFFERS = DiagnosticType(
    "compared-crs-differs",
    Severity.WARNING,
    "The two jobs name different coordinate systems, and their coordinates are compared with no transformation.",
)
CONGRUENCE_NOT_TESTED = DiagnosticType(
    "congruence-not-tested",
    Severity.WARNING,
    "An epoch cannot be adjusted without its control, or too few stations are common. Shifts are on the given datum.",
)
CONGRUENCE_APPROXIMATE = DiagnosticType(
    "congruence-approximate",
    Severity.WARNING,
    "A result file has no correlations between stations. Compare projects or archives for the exact test.",
)
ARCHIVE_NOT_REPRODUCED = DiagnosticType(
    "archive-not-reproduced",
    Severity.WARNING,
    "A compared archive does not reproduce its stored result, and the fresh result is used. See `rerun`.",
)
