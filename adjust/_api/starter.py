"""The commented project from which a user starts."""

import json
import os
import warnings
from pathlib import Path

from adjust._api.projects import schema
from adjust.core.errors import create_input_error
from adjust.core.files import AnyPath, write_files

_SCHEMA_NAME = "adjust.schema.json"  # the first line of starter.yaml refers editors to it
_RENAME_HINT = "give another name, as in `adjust init site.yaml`"


def write_starter_project(target: AnyPath = "project.yaml") -> list[Path]:
    """Write a commented project and its JSON Schema, and return the paths written, the project's first.

    `target` is a new file, or a directory for `project.yaml`. No file is replaced: an existing project raises
    InputError, and a different schema is kept with a UserWarning.

    >>> [path.name for path in adjust.write_starter_project("site.yaml")]
    ['site.yaml', 'adjust.schema.json']
    """
    path = Path(target, "project.yaml") if Path(target).is_dir() else Path(target)
    if path.name == _SCHEMA_NAME:
        raise create_input_error(str(path), 0, f"this is the schema's own name: {_RENAME_HINT}")
    if os.path.lexists(path):
        raise create_input_error(str(path), 0, f"this file exists already: {_RENAME_HINT}")
    contents = {path: [Path(__file__).with_name("starter.yaml").read_bytes()]}
    schema_path = path.with_name(_SCHEMA_NAME)
    schema_bytes = json.dumps(schema(), indent=1, ensure_ascii=False).encode()
    if not os.path.lexists(schema_path):
        contents[schema_path] = [schema_bytes]
    elif not (schema_path.is_file() and os.access(schema_path, os.R_OK) and schema_path.read_bytes() == schema_bytes):
        message = f"{schema_path} is kept, though it is not this release's: `adjust schema` prints the current one"
        warnings.warn(message, stacklevel=2)
    write_files(contents)
    return list(contents)
