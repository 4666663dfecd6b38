"""Read and validate the values of a form."""

from collections.abc import Callable
from typing import Any

from adjust.core.i18n.messages import format_message
from adjust.workbench.editing.changes import normalize_whitespace
from adjust.workbench.errors import RequestError


def read_form_values(values: Any) -> dict[str, str]:
    """Return the non-empty entries of the mapping `values`, each as one line of text."""
    texts = {str(key): normalize_whitespace(str(value or "")) for key, value in dict(values or {}).items()}
    return {key: text for key, text in texts.items() if text}


def validate_field(key: str, text: str, parse: Callable[[str], object]) -> str:
    """Return `text`, or raise RequestError naming `key` if `parse` rejects it, so that the form shows the error."""
    try:
        parse(text)
    except ValueError as error:
        raise RequestError(format_message("{key}: {problem}", key=key, problem=str(error))) from None
    return text
