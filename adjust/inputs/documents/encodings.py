"""The text encoding of a file's bytes."""

import math

lazy import charset_normalizer

# Unrestricted detection misreads small tables of numbers. latin_1 decodes any bytes, so there is always a match.
_CANDIDATES = ["utf_8", "utf_16", "cp1252", "latin_1"]
_WIDE_CANDIDATES = ["utf_16", "utf_32", "utf_16_le", "utf_16_be", "latin_1"]
_SAMPLE_SIZE = 400  # bytes


def detect_encoding(content: bytes) -> str:
    """Return the name of a codec that decodes `content`: a Unicode encoding, or else a Western code page."""
    sample = content[:_SAMPLE_SIZE]
    is_wide = 3 * sample.count(0) > len(sample)
    if content.isascii() and not is_wide:  # the usual case is spared the library's import
        return "utf_8"
    candidates = _WIDE_CANDIDATES if is_wide else _CANDIDATES
    matches = charset_normalizer.from_bytes(content, cp_isolation=candidates, threshold=math.inf)
    # The library ranks by resemblance to prose, and so prefers cp1252 for some valid UTF-8, such as 12°30'.
    return min(matches, key=lambda match: match.encoding != "utf_8").encoding


def parse_encoding(name: str) -> str:
    """Return `name` if it is a text encoding. Raises ValueError otherwise."""
    try:
        "a".encode(name)
    except LookupError, ValueError:
        raise ValueError(f"'{name}' is not a text encoding: write one such as utf-8, cp1250 or cp1251") from None
    return name
