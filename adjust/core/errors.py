"""The exceptions that the command and the Python API share."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Problem:
    """One error in the input: its `file`, its `line` (0 if it concerns the whole file) and the `message`."""

    file: str
    line: int
    message: str

    def __str__(self) -> str:
        return f"{self.file}:{self.line}: {self.message}" if self.line else f"{self.file}: {self.message}"


class InputError(Exception):
    """The input is invalid. `problems` holds every error that was found.

    `raw_files` holds a `RawFile` for each instrument file that could be read to its end despite the errors.
    """

    raw_files: tuple[Any, ...] = ()
    _survey: Any = None  # the part that could be read, which the workbench displays

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = tuple(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class OutputError(InputError):
    """An output file cannot be written, or may not be replaced."""


class AdjustmentError(Exception):
    """The input is well formed, but the network cannot be adjusted."""


def create_input_error(file: str, line: int, message: str) -> InputError:
    """Return an InputError with one problem: `message` at `line` (0 for the whole file) of `file`."""
    return InputError([Problem(file, line, message)])


@contextmanager
def convert_value_errors(argument_name: str) -> Iterator[None]:
    """Re-raise a ValueError as an InputError about `argument_name`, an argument that has no file or line."""
    try:
        yield
    except ValueError as error:
        raise create_input_error(argument_name, 0, str(error)) from None
