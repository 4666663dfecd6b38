"""The include options that instrument formats share."""

_HELP_TEXTS = {
    "station": "The station of the sights that precede any set-up record. Default: such sights are an error.",
    "hi": "The instrument height (a length), until the file records one.",
    "foot": (
        "`ft-us` or `ft-intl`, for lengths in unqualified feet. Default: the foot of the file's CRS, of the project's "
        "length unit, or of the project's CRS."
    ),
    "coordinates": "`false` ignores the file's coordinates. Default: they are approximations.",
    "benchmarks": "The levelled points that are joined by name, as a list. Default: all but numbered turning points.",
    "control": "`true` fixes the points that the file marks as control. Default: `false`.",
    "vectors": "`false` skips the file's GNSS vectors. Default: `true`.",
}


def select_options(*keys: str) -> dict[str, str]:
    """Return the help text of each of `keys`, for a format's `specific_options`. `FieldBook` applies them."""
    return {key: _HELP_TEXTS[key] for key in keys}
