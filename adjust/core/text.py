"""Sanitising of users' text for display."""

import re

_UNPRINTABLE = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_PRINTABLE_ASCII = b"\n" + bytes(range(32, 127))
_MIN_PREFILTER_LENGTH = (
    10_000  # characters; in longer text it is faster to search only the bytes that are not printable ASCII
)


def sanitize_text(text: str) -> str:
    """Return `text` without the control characters that a terminal would interpret or that XML forbids.

    A tab becomes a space, a newline is kept, and any other becomes U+FFFD.
    """
    if len(text) > _MIN_PREFILTER_LENGTH:
        remainder = text.encode(errors="surrogatepass").translate(None, _PRINTABLE_ASCII).decode(errors="surrogatepass")
        if not _UNPRINTABLE.search(remainder):
            return text
    return _UNPRINTABLE.sub(lambda match: " " if match[0] == "\t" else "\ufffd", text)
