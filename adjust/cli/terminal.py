"""Terminal output, in which users' text cannot act as control sequences."""

import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, is_dataclass
from pathlib import Path
from typing import Any

import orjson
lazy from rich.console import Console
lazy from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

from adjust import sanitize_text
from adjust.cli.streams import open_stdout, write_error
from adjust.cli.transliteration import transliterate_columns

_PROGRESS_DELAY_SECONDS = 1.0  # a job shorter than this shows no progress


def print_lines(lines: Iterable[str]) -> None:
    """Print `lines` on standard output."""
    text = sanitize_text("\n".join(lines))
    with open_stdout() as stream:
        print(transliterate_columns(text, stream.encoding or "utf-8"), file=stream)


def print_json(value: Any) -> None:
    """Print `value`, which may hold dataclasses and arrays, as indented JSON."""
    layout = orjson.OPT_INDENT_2 | orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_APPEND_NEWLINE
    try:
        text = orjson.dumps(value, option=layout)
    except orjson.JSONEncodeError:
        text = orjson.dumps(_replace_surrogates(value), option=layout)
    with open_stdout() as stream:
        stream.buffer.write(text)


def _replace_surrogates(value: Any) -> Any:
    """Return `value` with valid UTF-8 strings: a file name may hold undecodable bytes, but JSON may not."""
    if is_dataclass(value) and not isinstance(value, type):
        value = asdict(value)
    if isinstance(value, Mapping):
        return {key: _replace_surrogates(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_replace_surrogates(item) for item in value]
    return value.encode(errors="replace").decode() if isinstance(value, str) else value


def print_errors(lines: Iterable[str], prefix: str = "") -> None:
    """Print `lines` on standard error, each after `prefix`."""
    for line in lines:
        write_error(sanitize_text(prefix + line))


def print_notes_and_warnings(notes: Iterable[str], warning_texts: Iterable[str]) -> None:
    print_errors(notes, "note: ")
    print_errors(warning_texts, "warning: ")


@contextmanager
def display_progress(stage: str) -> Iterator[Callable[[str], None]]:
    """Yield a function that sets the current stage, which a spinner shows on a terminal once the job takes long."""
    spinner: list[Any] = []

    def start_spinner() -> None:

        console = Console(stderr=True)
        spinner_column = SpinnerColumn("line" if console.options.ascii_only else "dots")
        columns = spinner_column, TextColumn("{task.description}", markup=False), TimeElapsedColumn()
        display = Progress(*columns, console=console, transient=True, redirect_stdout=False)
        spinner.extend([display, display.add_task(sanitize_text(stage))])
        display.start()

    def report_progress(new_stage: str) -> None:
        nonlocal stage
        stage = new_stage
        if spinner:
            spinner[0].update(spinner[1], description=sanitize_text(stage))

    timer = threading.Timer(_PROGRESS_DELAY_SECONDS, start_spinner)
    if sys.stderr and sys.stderr.isatty():
        timer.start()
    try:
        yield report_progress
    finally:
        timer.cancel()
        if timer.is_alive():
            timer.join()
        if spinner:
            spinner[0].stop()


@contextmanager
def capture_warnings() -> Iterator[list[str]]:
    """Yield a list that collects the texts of the library's warnings. Python shows any other warning as usual."""
    texts: list[str] = []
    with warnings.catch_warnings():
        warnings.filterwarnings("always", category=UserWarning, module=r"adjust\.cli\.")
        show_warning = warnings.showwarning

        def collect_warning(message: Warning | str, category: type[Warning], *location: Any, **keywords: Any) -> None:
            if category is UserWarning and Path(location[0]).is_relative_to(Path(__file__).parent):
                texts.append(str(message))
            else:
                show_warning(message, category, *location, **keywords)

        warnings.showwarning = collect_warning
        yield texts


def format_written_paths(paths: Sequence[Path]) -> str:
    return f"Written to {paths[0].parent}: {', '.join(path.name for path in paths)}"
