"""Report each value of a Gama file that the reader did not request, as a note or a warning."""

from collections import Counter
from collections.abc import Iterator

from adjust.core.codes import files as codes
from adjust.core.diagnostic import DiagnosticType
from adjust.core.i18n.messages import format_message, join_messages
from adjust.inputs.documents.document import Document
from adjust.inputs.documents.xml_tree import Element

_HEIGHTS = ("from_dh", "to_dh", "bs_dh", "fs_dh")
# By element: the attributes that, if they are not requested, change no coordinate in Gama either.
_WITHOUT_EFFECT = {
    "network": ("epoch", "angles"),
    "parameters": (
        "algorithm", "tol-abs", "cov-band", "update-constrained-coordinates", "angles", "angular", "sigma-apr",
        "latitude", "ellipsoid",
    ),
    "points-observations": (
        "direction-stdev", "angle-stdev", "azimuth-stdev", "zenith-angle-stdev", "distance-stdev",
    ),
    "obs": ("from", "from_dh", "orientation"),
    "coordinates": ("extern",),
    # A covariance matrix overrides stdev, and the heights of instrument and target do not bear on the plan.
    **dict.fromkeys(("direction", "angle", "azimuth", "distance"), ("stdev", *_HEIGHTS)),
    **dict.fromkeys(("s-distance", "z-angle", "dh"), ("stdev",)),
}  # fmt: skip
_WITH_TEXT = ("description", "cov-mat")
_WITHOUT_GEOMETRY = ("gama-local", "gama-xml", "description", "parameters")


def _find_unused(element: Element) -> Iterator[tuple[str, DiagnosticType]]:
    """Yield a label for each value of `element` that the reader did not request, and its type of diagnostic."""
    for name in element.get_unused_attributes():
        if name == "version" or name.startswith(("xmlns", "xsi:")):
            continue
        label = f"<{element.tag} {name}>"
        if name in _WITHOUT_EFFECT.get(element.tag, ()):
            yield label, codes.SETTINGS_WITHOUT_EFFECT
        else:
            yield label, codes.GAMA_CONTENT_UNUSED if element.tag in _WITHOUT_GEOMETRY else codes.GAMA_ATTRIBUTE_UNUSED
    if element.tag not in _WITH_TEXT and "".join(element.text).strip():
        yield format_message("the text inside <{tag}>", tag=element.tag), codes.GAMA_CONTENT_UNUSED


def report_unused_input(root: Element, document: Document) -> None:
    """Add diagnostics to `document` for the unused attributes and text in the tree under `root`."""
    harmless: Counter[str] = Counter()
    significant: dict[tuple[str, DiagnosticType], list[int]] = {}
    for element in root.iter_descendants():
        for label, diagnostic_type in _find_unused(element):
            if diagnostic_type is codes.SETTINGS_WITHOUT_EFFECT:
                harmless[label] += 1
            else:
                significant.setdefault((label, diagnostic_type), []).append(element.line)
    if harmless:
        names = [label if count == 1 else f"{label} ({count})" for label, count in harmless.items()]
        text = format_message("given, but of no effect here: {names}", names=join_messages(names))
        document.add_diagnostic(codes.SETTINGS_WITHOUT_EFFECT, None, text)
    for (label, diagnostic_type), lines in significant.items():
        text = format_message(
            "{what} is not used ({count} in all): check its spelling and its element", what=label, count=len(lines)
        )
        document.add_diagnostic(diagnostic_type, lines[0], text, lines=lines)
