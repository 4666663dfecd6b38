"""Control characters are replaced alike in short and in long text."""

import pytest

from adjust.core.text import sanitize_text


@pytest.mark.parametrize("length", [1, 20_000])
@pytest.mark.parametrize(
    ("text", "expected"), [("σ\n", "σ\n"), ("\t", " "), *((each, "\ufffd") for each in "\x1b\x7f\x9b\u202e")]
)
def test_control_characters_are_replaced(length, text, expected):
    assert sanitize_text("a" * length + text) == "a" * length + expected
