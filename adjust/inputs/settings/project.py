"""Construction of the project-wide `Settings`, with the geoid grid and the defaults that an archive recorded."""

from collections.abc import Callable
from functools import partial
from pathlib import PurePath
from typing import Any

from adjust.core.errors import create_input_error
from adjust.geodesy.crs.geoid import GeoidGrid
from adjust.geodesy.crs.grid_file import GridFile
from adjust.geodesy.frames.surface import SITE_FRAMES
from adjust.inputs.documents.source import FileResolver
from adjust.model.project.keys.declaration import get_declared_keys
from adjust.model.project.keys.settings import Settings, read_setting
from adjust.model.project.nodes import ErrorCollector, MappingNode, create_mapping
from adjust.model.project.notation.precision import (
    ANGULAR_KEYS,
    FALLBACKS,
    Profile,
    parse_precision,
)
from adjust.model.project.notation.units import (
    Units,
    parse_length,
)
from adjust.model.project.source_file import SourceFile


def read_settings(
    values: MappingNode, crs: str, units: Units, errors: ErrorCollector, resolver: FileResolver
) -> Settings:
    """Return the project-wide settings in `values`. `crs` and `units` were needed to read the file, and are known."""
    built_in = Settings()
    keys = get_declared_keys(built_in)
    defaults = {
        name: resolver.resolve_default(name, str(getattr(built_in, name)).lower())
        for name, key in keys.items()
        if key.is_recorded and not values.get(name)
    }
    completed = create_mapping(values.line, values | defaults)
    completed.lines = values.lines
    parsed = {
        name: read_setting(completed, name, errors, units) for name in keys if name not in ("crs", "units", "geoid")
    }
    parsed |= (
        errors.parse_scalar(values, "geoid", lambda text: _parse_geoid(text, crs, units, resolver, errors.file)) or {}
    )
    return Settings(crs=crs, units=units, **{name: value for name, value in parsed.items() if value is not None})


def _parse_geoid(text: str, crs: str, units: Units, resolver: FileResolver, project_file: SourceFile) -> dict[str, Any]:
    """Return the fields of `Settings` for `text`, which is a length or the name of a grid file."""
    try:
        return {"geoid": parse_length(text, units.metres)}
    except ValueError:
        is_numeric = text.lstrip("+-").replace(",", "").replace(".", "").split(" ")[0].isdigit()
        if is_numeric:
            raise
    if crs in SITE_FRAMES:
        raise ValueError("a geoid grid needs a map grid: set crs, or give the undulation as a length")
    source = resolver.open(text, project_file)
    content = GridFile(PurePath(source.file.name).name, source.content)
    GeoidGrid(content)  # raises ValueError if PROJ cannot read it
    return {"geoid_grid": source.file.path, "geoid_content": content}


def get_default_sigmas(resolver: FileResolver) -> Profile:
    """Return the precisions for what `sigma` omits: the built-in ones, or those that `resolver` has from an archive."""
    return {
        key: parse_recorded_default(
            resolver, f"sigma.{key}", fallback.text, partial(parse_precision, angular=key in ANGULAR_KEYS)
        )
        for key, fallback in FALLBACKS.items()
    }


def parse_recorded_default[Value](
    resolver: FileResolver, key: str, built_in: str, parse: Callable[[str], Value]
) -> Value:
    """Return `parse` of the default that an archive recorded under `key`, or else of the text `built_in`.

    Raises:
        InputError: If the recorded text is invalid.
    """
    try:
        return parse(resolver.resolve_default(key, built_in))
    except ValueError as error:
        message = f"a recorded default cannot be read: {error}"
        raise create_input_error(resolver.files[0].display_name, 0, message) from None
