"""Loading and validation of the logo that the key `report` names."""

from dataclasses import replace

lazy import typst
lazy from defusedxml import DefusedXmlException, ElementTree

from adjust.inputs.documents.source import FileResolver
from adjust.model.project.keys.report import Logo
from adjust.model.project.keys.settings import Settings
from adjust.model.project.nodes import ErrorCollector, MappingNode

_MAX_LOGO_SIZE = 2_000_000  # bytes; every report carries a copy
_SIGNATURES = {b"\x89PNG\r\n\x1a\n": "png", b"\xff\xd8\xff": "jpeg"}


def load_logo(settings: Settings, top_values: MappingNode, errors: ErrorCollector, resolver: FileResolver) -> Settings:
    """Return `settings` with the logo that `top_values` names. It counts as an input file, which an archive stores."""

    def open_logo(name: str) -> Settings:
        source = resolver.open(name, errors.file)
        return replace(settings, logo=_decode_logo(name, source.content), logo_path=source.file.path)

    if not settings.report.logo:
        return settings
    return errors.parse_scalar(top_values["report"], "logo", open_logo) or settings


def _decode_logo(name: str, content: bytes) -> Logo:
    if len(content) > _MAX_LOGO_SIZE:
        raise ValueError(f"{name} is larger than the limit of 2 MB: save it smaller; 800 pixels across are enough")
    raster_formats = [image_format for signature, image_format in _SIGNATURES.items() if content.startswith(signature)]
    if not raster_formats:
        _check_svg(name, content)
    logo = Logo(raster_formats[0] if raster_formats else "svg", content)
    _check_printable(name, logo)
    return logo


def _check_svg(name: str, content: bytes) -> None:

    external_content_message = (
        f"{name} holds a script or an entity, or refers to another file: save it as a plain SVG, or as a PNG"
    )
    try:
        root = ElementTree.fromstring(content)
    except DefusedXmlException:
        raise ValueError(external_content_message) from None
    except ElementTree.ParseError, LookupError, ValueError:
        root = None
    if root is None or root.tag != "{http://www.w3.org/2000/svg}svg":
        raise ValueError(f"{name} is not a PNG, JPEG or SVG picture: save it as one of those")
    if not all(_is_self_contained(element.tag.rpartition("}")[2], element.attrib) for element in root.iter()):
        raise ValueError(external_content_message)


def _is_self_contained(tag: str, attributes: dict[str, str]) -> bool:
    """Return whether an SVG element needs no script and no other file. A hyperlink is never followed."""
    links = [link.strip() for key, link in attributes.items() if key.endswith("href") and tag != "a"]
    return tag != "script" and all(link.startswith(("#", "data:image/")) for link in links)


def _check_printable(name: str, logo: Logo) -> None:
    """Render the logo with the PDF typesetter, so that a damaged image is reported at its line while loading."""

    page = b'#image(bytes(json(bytes(sys.inputs.content))), width: 1cm, height: 1cm, fit: "contain")'
    try:
        typst.compile(page, sys_inputs={"content": str(list(logo.content))}, ignore_system_fonts=True)
    except typst.TypstError:
        raise ValueError(f"{name} is damaged, and cannot be drawn: save the picture again") from None
