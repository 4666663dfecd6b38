"""The entry points of the `adjust` command. Imports are lazy, so that Ctrl-C is handled from the start."""

import gc
import os
import sys
from collections.abc import Sequence

import adjust
lazy from adjust.cli.dispatch import execute_command


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command with `arguments` (by default, those of the process), and return its exit status."""
    return execute_command(sys.argv[1:] if arguments is None else arguments)


def run_program() -> int:
    """Run `main` in a process of its own, with signal handlers, one BLAS thread and no cycle collection."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.disable()  # it would traverse the millions of cells of a large file repeatedly
    status = adjust.run_until_signal(main)
    gc.freeze()  # or the interpreter would traverse them once more at exit
    return status
