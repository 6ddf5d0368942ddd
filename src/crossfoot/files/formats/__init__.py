"""The table of formats: how each is recognised, and which module reads or writes it.

A reader has `read(Input) -> FileFrame`. Modules load on first use, so a job pays for its own alone.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from crossfoot.errors import InputError
from crossfoot.option_names import flag

HEAD = 1 << 13  # bytes in which a text format shows itself
ZIP, COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"

Test = Callable[[bytes], object]


@dataclass(frozen=True)
class Format:
    name: str  # as in "it is ..."
    suffixes: str = ""  # these decide an output's format, and the contents an input's
    recognise: Test = lambda _: False
    reader: str = ""
    written: bool = False
    way_out: str = "Export the table as CSV"  # if it has no reader
    options: str = ""  # which of --sheet and --range apply

    def refusal(self, source: str) -> InputError:
        return InputError(
            f"{source} is {self.name}, which Crossfoot does not read. {self.way_out}."
        )


def _starts(*signs: bytes) -> Test:
    return lambda content: content.startswith(signs)


def _text(hint: bytes, pattern: bytes) -> Test:
    """Text that starts so, in any encoding. The hint spares other files the pattern's compiling."""

    def test(content: bytes) -> object:
        head = content[:HEAD].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
        return hint in head and re.match(pattern, head)

    return test


def _zip(*parts: bytes) -> Test:
    """A whole archive, which holds one of these parts if any is named."""

    def test(content: bytes) -> bool:
        if not content.startswith(ZIP) or b"PK\x05\x06" not in content[-(1 << 17) :]:
            return False
        return any(part in content for part in parts or [b""])

    return test


def _is_word(content: bytes) -> bool:
    word, excel = (name.encode("utf-16-le") for name in ("WordDocument", "Workbook"))
    if content.startswith(COMPOUND):
        return word in content and excel not in content
    text = _zip(b"word/document.xml", b"mimetypeapplication/vnd.oasis.opendocument.text")
    return bool(text(content)) or content.startswith(b"{\\rtf")


def _is_archive(content: bytes) -> bool:
    if _zip()(content):
        return not _zip(b"xl/workbook", b"xl\\workbook", b"content.xml")(content)
    packed = (b"\xfd7zXZ", b"7z\xbc\xaf", b"Rar!\x1a", b"\x28\xb5\x2f\xfd")
    bzip = content.startswith(b"BZh") and content[4:10] == b"1AY&SY"
    return content.startswith(packed) or bzip or content[257:263] in (b"ustar\0", b"ustar ")


def _is_stata(content: bytes) -> bool:
    old = len(content) > 9 and 104 <= content[0] <= 115 and content[1:3] in (b"\1\1", b"\2\1")
    return old or content.startswith(b"<stata_dta>")


def _is_dbase(content: bytes) -> bool:
    dated = len(content) > 32 and 1 <= content[2] <= 12 and 1 <= content[3] <= 31
    return dated and content[0] in b"\x03\x04\x30\x31\x83\x8b\xf5" and content[12:14] == b"\0\0"


def _is_json_stat(content: bytes) -> object:
    return _text(b"{", rb'\{\s*"')(content) and (
        all(word in content for word in (b'"dimension"', b'"category"', b'"size"'))
        or _text(b'"dimension"', rb'(?s).*"category"')(content)
        or _text(b'"collection"', rb'(?s).*"class"\s*:\s*"collection"')(content)
    )


def _is_sdmx_csv(content: bytes) -> object:
    start = rb'(?s)(.*[\r\n])?"?(DATAFLOW|STRUCTURE)\b[^\r\n]*'
    return _text(b"OBS_VALUE", start + b"OBS_VALUE")(content) or (
        _text(b"STRUCTURE_ID", start + b"STRUCTURE_ID")(content)
    )


_PX = rb"[A-Z][A-Z0-9_.-]+"  # a keyword
_SAS = bytes(12) + b"\xc2\xea\x81"
_SDMX = "Ask the service for SDMX-CSV, or JSON-stat"
_COPY = "Copy the table into a spreadsheet, and save that as xlsx"

TEXT = Format("delimited text", ".csv .tsv .txt", reader="delimited", written=True, options="range")
PARQUET = Format("Parquet", ".parquet .parq .pq", _starts(b"PAR1"), "parquet", written=True)
JJ = Format("τ-Argus's JJ", ".jj")
ARGUS_TABLE = Format("a τ-Argus table", ".rda")

# The first to recognise a file has it. τ-Argus's files are told by name, in `argus`.
FORMATS = (
    PARQUET,
    Format("a Word or other text document", ".doc .docx .odt .rtf", _is_word, way_out=_COPY),
    Format(
        "an archive",
        ".zip .gz .bz2 .xz .zst .7z .rar .tar .tgz",
        _is_archive,
        way_out="Unpack it, and name the file in it. Only gzip is read as it is",
    ),
    Format("a workbook", ".xlsx", _starts(ZIP), "workbooks", written=True, options="sheet range"),
    Format(
        "a workbook",
        ".xls .xlsm .xlsb .ods",
        _starts(COMPOUND),
        "workbooks",
        options="sheet range",
    ),
    Format("an SPSS file", ".sav .zsav", _starts(b"$FL2", b"$FL3"), "spss_stata_sas"),
    Format(
        "an SPSS portable file", ".por", lambda c: b"SPSS PORT FILE" in c[:200], "spss_stata_sas"
    ),
    Format("a Stata file", ".dta", _is_stata, "spss_stata_sas"),
    Format("a SAS file", ".sas7bdat", _starts(_SAS + b"\x60"), "spss_stata_sas"),
    Format("a SAS transport file", ".xpt", _starts(b"HEADER RECORD*******LIB"), "spss_stata_sas"),
    Format(
        "a catalogue of SAS formats",
        ".sas7bcat",
        _starts(_SAS + b"\x63"),
        way_out="Name the .sas7bdat file beside it",
    ),
    Format("a PDF document", ".pdf", _starts(b"%PDF-"), way_out=_COPY),
    Format(
        "R's data",
        ".rds .rdata",
        _starts(b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n", b"X\n\0\0\0"),
        way_out="Save the table from R with write.csv",
    ),
    Format(
        "Arrow or Feather",
        ".arrow .arrows .feather .ipc",
        _starts(b"ARROW1\0", b"FEA1\0"),
        way_out="Save the table as Parquet",
    ),
    Format("an SQLite database", ".sqlite .sqlite3 .db", _starts(b"SQLite format 3\0")),
    Format("an Access database", ".mdb .accdb", _starts(b"\0\1\0\0Standard ")),
    Format("HDF5 or NetCDF", ".h5 .hdf5 .nc", _starts(b"\x89HDF", b"CDF\1", b"CDF\2")),
    Format("a dBase file", ".dbf", _is_dbase, way_out="Open it in a spreadsheet, and save as xlsx"),
    Format("JSON-stat", ".jsonstat .json-stat", _is_json_stat, "json_stat", options="sheet"),
    Format("SDMX-JSON", "", _text(b'"dataSets"', rb'\{\s*"'), way_out=_SDMX),
    Format(
        "JSON",
        ".json .jsonl .ndjson .geojson",
        _text(b'"', rb'\{\s*"|\[\s*[\[{]'),
        way_out="Of JSON, only JSON-stat is read. Export the table as CSV",
    ),
    Format("SDMX-ML", ".sdmx", _text(b"<", rb"(?is)<[?!\w].*xmlns[^>]*sdmx"), way_out=_SDMX),
    Format(
        "a web page (HTML)",
        ".html .htm",
        _text(b"<", rb"(?is)(<[?!][^>]*>\s*)*<(!doctype html|html|head|body|table|meta|div)[\s>]"),
        way_out="If a download failed, fetch it again. Or open the page in a spreadsheet, and "
        "save it as xlsx",
    ),
    Format("XML", ".xml", _text(b"<", rb"<\?xml|<[\w:]+\s+xmlns|<[\w:]+>\s*<[\w:]+[\s>]")),
    Format(
        "PC-Axis",
        ".px",
        _text(b"=", rb'(?!SEP=)%b(\[[\w-]+\])?\s*=("[^"]*"|[^;"])*+;\s*%b\s*[=(\[]' % (_PX, _PX)),
        "pc_axis",
    ),
    Format(
        "SDMX-CSV",
        "",
        _is_sdmx_csv,
        "sdmx_csv",
        options="range",
    ),
    Format(
        "Eurostat's TSV",
        "",
        _text(b"\\", rb'(?s)(.*[\r\n])?"?(\w+,)*\w+(,\w+\\\w+|\\(time|TIME_PERIOD))"? ?[\t;,|]'),
        "eurostat",
        options="range",
    ),
    Format("a τ-Argus hierarchy", ".hrc"),
    JJ,
    ARGUS_TABLE,
    TEXT,
)


def recognise(content: bytes) -> Format:
    return next((own for own in FORMATS if own.recognise(content)), TEXT)


def named_format(suffix: str) -> Format:
    """The format that an output's name asks for. An unknown suffix gets delimited text."""
    return next((own for own in FORMATS if suffix.lower() in own.suffixes.split()), TEXT)


def suffix_notes(path: Path) -> list[str]:
    """A line for the summary, if a frame is written as CSV under a name that does not say so."""
    suffix = path.suffix.lower()
    if not suffix or suffix in named_format(suffix).suffixes.split():
        return []
    remedy = "Name it .csv, or use .tsv, .xlsx or .parquet for those formats."
    if suffix == ".tab":
        remedy = "Name it .tsv for tabs. Only `round` writes a τ-Argus table, for a single table."
    return [f"Note: {path} is written as plain CSV, in spite of its suffix. {remedy}"]


def require_written(path: Path) -> None:
    """Refuse a name that promises another format than a frame is written in."""
    if (own := named_format(path.suffix)).written:
        return
    if own in (JJ, ARGUS_TABLE):
        problem = f"only `crossfoot round` writes {own.name}, for a single table"
    elif own.reader == "pc_axis":
        problem = (
            "only `publish` and `suppress` write PC-Axis, to a folder with a file for each table "
            f"(-o FOLDER/ {flag('format')} px)"
        )
    else:
        fate = "only read" if own.reader else "not written"
        problem = f"{path.suffix} is the name of {own.name}, which is {fate}"
    raise InputError(f"Cannot write {path}: {problem}. Use .csv, .xlsx or .parquet.")
