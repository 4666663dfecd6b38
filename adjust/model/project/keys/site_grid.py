"""The keys of a site grid at ground scale, which can be the value of `crs` or of `to`."""

from adjust.model.project.keys.declaration import REQUIRED, Key, KeyScope, create_keys_schema
from adjust.model.project.keys.value_types import LENGTH, NAME, NAMES, TEXT, ValueType, create_union_schema

_DEGREES = TEXT.with_label("degrees")
_GEOGRAPHIC_ORIGIN_KEYS = {
    "lat": Key(_DEGREES, KeyScope.PROJECT, "The origin's latitude."),
    "lon": Key(_DEGREES, KeyScope.PROJECT, "The origin's longitude, from Greenwich."),
}
_GRID_ORIGIN_KEYS = {
    "e": Key(LENGTH, KeyScope.PROJECT, "The origin's east on `base`."),
    "n": Key(LENGTH, KeyScope.PROJECT, "The origin's north on `base`."),
}
_ORIGIN = ValueType(
    create_union_schema(NAME.schema, *map(create_keys_schema, (_GEOGRAPHIC_ORIGIN_KEYS, _GRID_ORIGIN_KEYS))),
    label="`{lat, lon}`, `{e, n}` or name",
)
SITE_GRID_KEYS = {
    "base": Key(
        TEXT.with_label("CRS"),
        KeyScope.PROJECT,
        "A map grid or a geographic CRS, which gives the datum. Under `to`, the datum must be the project's.",
        "under `to`, the project's `crs`",
    ),
    "origin": Key(
        _ORIGIN,
        KeyScope.PROJECT,
        "The centre of the grid: in degrees from Greenwich, on `base`, or (only under `to`) a fixed station.",
        REQUIRED,
    ),
    "height": Key(
        LENGTH,
        KeyScope.PROJECT,
        "The height at which grid and ground distances agree. The project's `geoid` is added to it.",
        "the origin station's",
    ),
    "false_origin": Key(
        ValueType(NAMES.schema | {"minItems": 2, "maxItems": 2}, label="two lengths"),
        KeyScope.PROJECT,
        "The origin's east and north on the site grid.",
        "`[0, 0]`",
    ),
    "name": Key(TEXT, KeyScope.PROJECT, "Its name in the report and the WKT, up to 60 characters.", "`Site grid`"),
}
SITE_GRID = create_keys_schema(SITE_GRID_KEYS)
