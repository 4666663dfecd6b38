"""Selection and execution of a subcommand, and conversion of its exceptions to messages and exit statuses."""

import argparse
import io
from collections.abc import Sequence
from contextlib import redirect_stderr, redirect_stdout
from importlib import import_module

from adjust import AdjustmentError, InputError, __version__
from adjust.cli.streams import StdoutError, prepare_streams
from adjust.cli.terminal import print_errors, print_lines

EXIT_INVALID_INPUT = 2
EXIT_NOT_ADJUSTED = 3
EXIT_INTERRUPTED = 130  # as a shell reports SIGINT
EXIT_PIPE_CLOSED = 141  # and SIGPIPE
EXIT_STATUSES = frozendict(
    {
        "0": "done, whatever the verdict",
        "1": "rerun or compare found a difference, or monitor a movement",
        "2": "invalid input, an output that cannot be written, or an incomplete series of epochs",
        "3": "the network cannot be adjusted: a datum defect, or no convergence",
        "4": "with --strict, the verdict is not accepted; the files are still written",
        "129, 130, 143": "stopped by a hang-up, Ctrl-C or kill; unfinished files are removed",
        "141": "the reader of standard output exited early",
    }
)
COMMANDS = (
    "run",
    "open",
    "check",
    "plan",
    "init",
    "schema",
    "import",
    "export",
    "archive",
    "rerun",
    "compare",
    "monitor",
    "convert",
    "line",
    "fit",
    "ellipsoid",
)
_MAX_PRINTED_PROBLEM_COUNT = 200


def build_parser(command_name: str) -> argparse.ArgumentParser:
    """Return the parser of `command_name` alone if that is a command, which saves imports; otherwise of all."""
    parser = argparse.ArgumentParser(
        prog="adjust",
        description="Least-squares adjustment of survey networks.",
        epilog="exit status:\n" + "\n".join(f"  {status:15}{meaning}" for status, meaning in EXIT_STATUSES.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"adjust {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in [command_name] if command_name in COMMANDS else COMMANDS:
        module = import_module(f"adjust.cli.commands.{'importing' if name == 'import' else name}")
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__, allow_abbrev=False)
        command.set_defaults(execute=module.execute)
        module.add_arguments(command)
    return parser


def _parse_arguments(arguments: Sequence[str]) -> argparse.Namespace:
    arguments = arguments or ["--help"]
    # argparse's output is captured, so that a closed stream or a narrow encoding is handled as for any other text.
    output = io.StringIO()
    errors = io.StringIO()
    try:
        with redirect_stdout(output), redirect_stderr(errors):
            return build_parser(arguments[0]).parse_args(arguments)
    finally:
        print_errors(errors.getvalue().splitlines())
        if output.getvalue():
            print_lines(output.getvalue().splitlines())


def execute_command(arguments: Sequence[str]) -> int:
    """Parse `arguments`, run the subcommand that they name, and return the exit status."""
    prepare_streams()
    try:
        options = _parse_arguments(arguments)
        return options.execute(options) or 0
    except InputError as error:
        print_errors(map(str, error.problems[:_MAX_PRINTED_PROBLEM_COUNT]))
        if len(error.problems) > _MAX_PRINTED_PROBLEM_COUNT:
            print_errors([f"... and {len(error.problems) - _MAX_PRINTED_PROBLEM_COUNT} more problems"])
        return EXIT_INVALID_INPUT
    except AdjustmentError as error:
        print_errors([f"cannot adjust: {error}"])
        return EXIT_NOT_ADJUSTED
    except MemoryError:
        print_errors(
            ["cannot adjust: the job needs more memory than is free: close other programs, or split the network"]
        )
        return EXIT_NOT_ADJUSTED
    except KeyboardInterrupt:
        return EXIT_INTERRUPTED
    except BrokenPipeError:
        return EXIT_PIPE_CLOSED
    except StdoutError as error:
        print_errors([f"standard output cannot be written ({error}): send it somewhere else"])
        return EXIT_INVALID_INPUT
