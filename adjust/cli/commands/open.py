"""Open a project, a raw file or a directory in the browser, to clean the network there."""

import gc
import threading
from argparse import ArgumentParser, Namespace
from pathlib import Path
lazy import webbrowser

import adjust
from adjust.cli.terminal import print_errors, print_lines


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "file", type=Path, nargs="?", default=Path(), metavar="FILE", help="a project, a raw file or a directory"
    )
    parser.add_argument("--port", type=int, default=0, metavar="N", help="default: any that is free")
    parser.add_argument("--no-browser", action="store_true", help="only print the address")


def execute(options: Namespace) -> None:
    def on_ready(address: str) -> None:
        print_lines([address])
        print_errors(["The workbench is open at that address. Ctrl-C closes it."])
        if not options.no_browser:
            # Some browsers do not return until they are closed.
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()

    def on_unsaved(lines: list[str]) -> None:
        print_errors(["These changes were not saved:", *lines])

    gc.enable()  # unlike the other commands, this one may run all day
    adjust.serve(options.file, port=options.port, on_ready=on_ready, on_unsaved=on_unsaved)
