"""Print the JSON Schema of a project file, with which an editor completes its keys and explains them."""

from argparse import ArgumentParser, Namespace

import adjust
from adjust.cli.terminal import print_json


def add_arguments(parser: ArgumentParser) -> None:
    """It takes no arguments."""


def execute(options: Namespace) -> None:
    print_json(adjust.schema())
