"""DynAdjust's names of reference frames, as PROJ spells them."""

import re

# Each pattern matches a whole name in upper case, without blanks and hyphens.
_SPELLINGS = (
    (r"ITRF19(\d\d)", r"ITRF\1"),
    (r"WGS84(\(ENSEMBLE\))?", "WGS 84"),
    (r"WGS84\(TRANSIT\)", "WGS 84 (Transit)"),
    (r"WGS84(\(G\d+\))", r"WGS 84 \1"),
    (r"NAD83\(CSRS\)", "NAD83(CSRS)"),
    (r"NAD83\(CSRS\)V(\d)", r"NAD83(CSRS)v\1"),
    (r"SIRGAS(19)?95", "SIRGAS 1995"),
    (r"SIRGAS2000", "SIRGAS 2000"),
    (r"SIRGASROU98", "SIRGAS-ROU98"),
    (r"YACAREROUUSAMS", "Yacare"),
)


def normalize_frame_name(name: str) -> str:
    """Return PROJ's spelling of DynAdjust's frame `name`, or `name` itself if they agree."""
    compact = re.sub(r"[\s-]", "", name.upper())
    for pattern, spelling in _SPELLINGS:
        if match := re.fullmatch(pattern, compact):
            return match.expand(spelling)
    return name
