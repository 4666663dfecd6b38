"""The settings of a file that is run directly, and the reference frame of geographic or geocentric positions."""

import re
from contextlib import suppress

from adjust.core.codes import files as codes
from adjust.core.diagnostic import DiagnosticType
from adjust.core.i18n.messages import format_message
from adjust.geodesy.crs.graticule import is_geographic
from adjust.geodesy.crs.systems import CoordinateSystem
from adjust.geodesy.ellipsoid import Ellipsoid
from adjust.inputs.documents.context import ReaderContext
from adjust.inputs.documents.document import Document

_DEFAULT_GNSS_CRS = "EPSG:4326"
_GLOBAL_DATUM = re.compile(r"World Geodetic System 1984|International Terrestrial Reference|IG[Sb]\d")


def set_independent_pointings(document: Document, context: ReaderContext) -> None:
    """Default to the stochastic model of Gama, STAR*NET and DynAdjust if `document` is the top project."""
    if not context.scope.depth:
        document.settings["pointings"] = "independent"


def set_default_crs(document: Document, context: ReaderContext, frame: str) -> None:
    """Default the `crs` of a top-level `document` to the geographic CRS `frame`, or to WGS 84 if that is empty."""
    if context.scope.depth or context.scope.crs != "local":
        return
    document.settings["crs"] = _DEFAULT_GNSS_CRS
    with suppress(ValueError):  # the loader rejects a frame that PROJ does not know
        if frame and is_geographic(frame):
            document.settings["crs"] = frame
    if not frame:
        text = format_message("with no crs, it is adjusted in latitude and longitude on WGS 84")
        document.add_diagnostic(codes.CRS_FROM_POSITIONS, None, text)


def is_frame_missing(context: ReaderContext) -> bool:
    """Return whether positions that name no frame are used on a `crs` that the user chose, with no `frame` option."""
    scope = context.scope
    return not scope.frame and bool(scope.depth or scope.crs != "local")


def get_missing_frame_type(context: ReaderContext) -> DiagnosticType:
    """Return the type of diagnostic for positions in an unnamed frame, which is usually an ITRF."""
    with suppress(ValueError):  # a local crs has no datum
        datum = CoordinateSystem(context.scope.crs).datum
        if datum and _GLOBAL_DATUM.match(datum.name):
            return codes.POSITION_FRAME_ASSUMED
    return codes.POSITION_FRAME_UNKNOWN


def get_ellipsoid(context: ReaderContext, frame: str) -> Ellipsoid:
    """Return the ellipsoid of the option `frame`, else of the file's `frame`, else of the project's CRS."""
    for name in filter(None, (context.scope.frame or frame, context.scope.crs)):
        with suppress(ValueError):
            return CoordinateSystem(name).ellipsoid
    return CoordinateSystem(_DEFAULT_GNSS_CRS).ellipsoid
