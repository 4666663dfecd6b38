"""Diagnostics of the stochastic model and of a finished adjustment."""

from adjust.core.diagnostic import DiagnosticType, Severity

CIRCLE_SHIFTED = DiagnosticType(
    "circle-shifted",
    Severity.WARNING,
    "Within a set-up, two successive targets differ equally from their earlier readings, by over 12 σ (and over "
    "0.13 gon against the other face). A new orientation starts at that line: check that the round starts there.",
)
POINTINGS_AVERAGED = DiagnosticType("pointings-averaged", Severity.INFO, "`average` replaced pointings by their means.")
POINTINGS_NOT_AVERAGED = DiagnosticType(
    "pointings-not-averaged",
    Severity.WARNING,
    "Under `average`, pointings differ by over 0.13 gon, or 0.2 % of a distance (20 mm at least). They are adjusted "
    "singly: look for the flagged one.",
)
OUTLIER_AVERAGED = DiagnosticType(
    "outlier-averaged",
    Severity.CRITICAL,
    "Under `average`, a pointing is 4.5 standard deviations from the mean of the others, and is part of the mean. "
    "Correct it, or write `use: false`.",
)
SIGMAS_ASSUMED = DiagnosticType(
    "sigmas-assumed", Severity.WARNING, "A kind of observation has no sigma. State your instrument's under `sigma`."
)
CENTRING_NOT_STATED = DiagnosticType(
    "centring-not-stated",
    Severity.WARNING,
    "A sight has four or more pointings and its instrument has no `centring`, so its mean counts as at least twice as "
    "precise as one pointing. State `centring` under `sigma`, or `centring: 0 mm` on pillars.",
)
STEEP_SIGHT_CENTRING = DiagnosticType(
    "steep-sight-centring", Severity.INFO, "Centring more than doubles the sigma of a steep sight's zenith angle."
)
STEEP_SIGHT_CENTRING_IGNORED = DiagnosticType(
    "steep-sight-centring-ignored",
    Severity.WARNING,
    "Under `centring_model: horizontal`, centring would more than double the sigma of a zenith angle. Write `spatial`.",
)
FACE_ERRORS_ELIMINATED = DiagnosticType(
    "face-errors-eliminated", Severity.INFO, "Collimation and index errors were estimated where both faces were read."
)
INDEX_ERROR_UNCORRECTED = DiagnosticType(
    "index-error-uncorrected",
    Severity.CRITICAL,
    "An instrument's index error exceeds three sigmas of a zenith angle, and other set-ups of that file were read in "
    "one face only. Observe one target in both faces there, or correct their zenith angles with an edit.",
)
TRIGONOMETRIC_HEIGHTS_ONLY = DiagnosticType(
    "trigonometric-heights-only",
    Severity.WARNING,
    "Nothing places some stations in plan, so their sights give heights only. Set `dimension: 1` if that is meant.",
)
ANGLE_UNIT_SUSPECT = DiagnosticType(
    "angle-unit-suspect",
    Severity.CRITICAL,
    "The network fits far better in another angle unit, or level sights lie near 100 where 90 is level, or the "
    "reverse. Set `units.angle`.",
)
PARAMETER_NOT_ESTIMATED = DiagnosticType(
    "parameter-not-estimated", Severity.WARNING, "The network cannot determine an unknown that `estimate` lists."
)
GYRO_CONSTANT_NOT_ESTIMATED = DiagnosticType(
    "gyro-constant-not-estimated",
    Severity.CRITICAL,
    "The network cannot determine the gyro's constant, so the azimuths keep it. Observe a line that is oriented.",
)
GROSS_RESIDUALS = DiagnosticType(
    "gross-residuals",
    Severity.CRITICAL,
    "A residual fails its test, exceeds 1 % of its line (10 mm at least), and is over 0.1 m across or has w above 30. "
    "The job is rejected: find the blunder.",
)
UNUSED_HEIGHT_MISFIT = DiagnosticType(
    "unused-height-misfit",
    Severity.CRITICAL,
    "A zenith angle or height difference that `dimension` leaves out misses the result's heights by over 0.1 m and "
    "10 σ, beyond an error of 1 in the refraction coefficient. Look for a blunder in it, the levelling or the control.",
)
WEAK_STATIONS = DiagnosticType(
    "weak-stations",
    Severity.WARNING,
    "A station's sigma exceeds its best neighbour's by 2 % of its longest line, and by 0.1 m. Observe it from another "
    "side.",
)
APPROXIMATIONS_CONTRADICTED = DiagnosticType(
    "approximations-contradicted",
    Severity.WARNING,
    "A station moves by 10 % of its longest line, and by 1 m. Check its name and its given coordinates.",
)
DATUM_STATIONS_CONTRADICTED = DiagnosticType(
    "datum-stations-contradicted",
    Severity.CRITICAL,
    "A station that carries the free datum moves by 10 % of its longest line, and by 1 m, which displaces the whole "
    "network. Correct its given coordinates, or choose the datum stations with `datum`.",
)
SMALL_SIGMA0 = DiagnosticType(
    "small-sigma0",
    Severity.CRITICAL,
    "Under a stated `variance: aposteriori`, σ₀ is below 0.005; or it fails low and is below 0.1, with 3 degrees of "
    "freedom or fewer. Every sigma and ellipse is too small: remove `variance`.",
)
PRECISIONS_NOT_SCALED = DiagnosticType(
    "precisions-not-scaled",
    Severity.INFO,
    "σ₀ fails low with fewer than 10 degrees of freedom, or is below 0.005, so the precisions stay a priori.",
)
COINCIDENT_STATIONS = DiagnosticType(
    "coincident-stations",
    Severity.WARNING,
    "Two stations agree in plan and height within 4 σ (at least 1 mm, at most 50 mm). If they are one mark, give it "
    "one name.",
)
SIGMAS_UNDERESTIMATED = DiagnosticType(
    "sigmas-underestimated",
    Severity.WARNING,
    "The residuals of a whole kind are larger than its sigma predicts, by over 10 % and at a significance of 0.1 %. "
    "No row is to blame: revise the sigmas, or state `centring` and `height`.",
)
PRECISION_OVERSTATED = DiagnosticType(
    "precision-overstated",
    Severity.CRITICAL,
    "As `sigmas-underestimated`, and that kind's factor is over 1.5 times the one that scales the precisions. Revise "
    "its sigma.",
)
MARGINAL_REJECTIONS = DiagnosticType(
    "marginal-rejections",
    Severity.WARNING,
    "`snoop` or `robust` rejected many observations for modest errors. Check the sigmas with `--variance-components`.",
)
REJECTION_AMBIGUOUS = DiagnosticType(
    "rejection-ambiguous",
    Severity.CRITICAL,
    "After `snoop` or `robust`, another explanation fits as well, the rest still misfits, or a station is no longer "
    "checked. Observe there again.",
)
SKY_POSITION_OUTDATED = DiagnosticType(
    "sky-position-outdated",
    Severity.CRITICAL,
    "Astronomic sights were reduced for a position over 15 m from the adjusted one (3 m for a deflection). Give the "
    "adjusted coordinates as approximations.",
)
DERIVED_QUANTITY_UNDEFINED = DiagnosticType(
    "derived-quantity-undefined",
    Severity.WARNING,
    "An entry of `derived` lacks a coordinate, has a line of no length, or has sides that cross.",
)
FIDUCIALS_NOT_COMPARED = DiagnosticType(
    "fiducials-not-compared", Severity.WARNING, "A fiducial point's listed coordinates are compared with no other's."
)
