"""The built-in formats, whose readers are imported only for a file that may be theirs."""

from importlib import import_module
from typing import NamedTuple

from adjust.inputs.documents.format import Format


class BuiltinReader(NamedTuple):
    """The location of a format's declaration.

    Attributes:
        module: The module in this package that has the `FORMAT`.
        signature: A multiline pattern that the header of every such file contains. None if there is no such pattern:
            the format is then tried only on a file that no other recognises.
    """

    module: str
    signature: str | None

    def load_format(self) -> Format:
        return import_module(f"adjust.inputs.formats.{self.module}").FORMAT


# By format name. The earlier one wins a tie.
BUILTIN_READERS = {
    "yaml": BuiltinReader("project_file", ""),
    "xlsx": BuiltinReader("tables.workbook", ""),
    "dynaml": BuiltinReader("dna.dynaml", r"<([\w.-]+:)?DnaXmlFormat"),
    "dna": BuiltinReader("dna.text", r"\A\s*!#=DNA"),
    "sinex": BuiltinReader("sinex", r"\A\s*%=SNX"),
    "gama": BuiltinReader("gama.reader", r"\A\s*<"),
    "landxml": BuiltinReader("landxml.reader", r"<([\w.-]+:)?LandXML"),
    "jobxml": BuiltinReader("jobxml.reader", r"<([\w.-]+:)?JOBFile"),
    "gvx": BuiltinReader("gvx", r"<([\w.-]+:)?GVX"),
    "rtklib": BuiltinReader("rtklib.reader", r"^%\s+(GPST|UTC|JST)"),
    "rw5": BuiltinReader("rw5.reader", r"^[ \t]*(--)?(JB,NM|MO,[AU]|[A-Z]{2,3},(OP|PN))"),
    "sdr": BuiltinReader("sdr.reader", r"00[A-Z]{2}SDR"),
    "nikon": BuiltinReader("nikon.reader", r"^\s*(CO|ST),"),
    "gts6": BuiltinReader("topcon.gts6", r"_\+[^_\n]*_ "),
    "gts7": BuiltinReader("topcon.gts7", r"^\s*(UNITS|BS|FS|SS)[ \t]+[^,\n]+,"),
    "idex": BuiltinReader("idex", r"^\s*HEADER\s+VERSION"),
    "pregeo": BuiltinReader("pregeo.reader", r"\A\s*[0-9] ?\|"),
    "taf": BuiltinReader("pregeo.taf", r"^[A-Z][0-9]{3}.{110}"),
    "m5": BuiltinReader("m5.reader", r"For[ _]M5"),
    "gsi": BuiltinReader("gsi.reader", r"\d\d[\d.]{4}[+-]"),
    "snproj": BuiltinReader("starnet.project", r"\*STAR\*NET|\[Adjustment\]"),
    "csv": BuiltinReader("tables.text", ""),
    "dna-geoid": BuiltinReader("dna.geoid", r"^\S.{19} {20}"),
    "starnet": BuiltinReader("starnet.reader", None),
}
