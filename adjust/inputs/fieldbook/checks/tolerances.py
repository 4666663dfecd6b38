"""Tolerances between an instrument's computed values and those that its readings give."""

MAX_SCALE_ERROR = 0.0015  # the scale error at a projection's edge plus that at a mountain's height
ANGLE_ROUNDING = 5e-5  # radians: 10 seconds, the coarsest display
MAX_POLE_OFFSET = 0.5  # metres; no pole is held this far from its mark
MIN_DIAGNOSIS_SIGHT_COUNT = 3  # fewer sights fit almost any hypothesis that has a free parameter
SAME_MARK_TOLERANCE = 0.02  # metres between a fitted station and a recorded point
