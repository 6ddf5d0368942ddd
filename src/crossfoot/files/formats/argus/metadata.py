"""The .rda file, which describes the columns of a table's data file."""

import re
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path

from crossfoot.errors import InputError
from crossfoot.files.formats.argus.text import beside, read_lines, unquoted
from crossfoot.tables.labels import TOTAL

FILE_TAGS = {"SEPARATOR", "SAFE", "UNSAFE", "PROTECT"}
NESTING_TAGS = {"HIERARCHICAL", "HIERCODELIST", "HIERLEADSTRING", "HIERLEVELS"}
ROLE_TAGS = {"FREQUENCY", "MAXSCORE", "STATUS", "SHADOW", "COST", "COSTVAR", "LOWERPL", "UPPERPL"}
MICRODATA_TAGS = {"WEIGHT", "HOLDING", "REQUEST", "SPSS", "RECORDKEY", "CKM", "INCLUDEZEROS"}
MICRODATA_TAGS |= {"PARITY", "SCALING", "SEPARATION"}
MICRODATA_TAGS |= {"PFILE", "PFILE_FREQ", "PFILE_CONT", "PFILE_SEP"}
TAGS = FILE_TAGS | NESTING_TAGS | ROLE_TAGS
TAGS |= {"RECODEABLE", "TOTCODE", "CODELIST", "DISTANCE", "TRUNCABLE", "NUMERIC", "DECIMALS"}

TOKEN = re.compile(r'"[^"]*"|<[A-Za-z_]+>|(?<![^\s">])//.*|[^\s"]+|"')
RECORDS = "Crossfoot reads tables: tabulate the records first, or export them as CSV."


@dataclass
class Variable:
    name: str
    place: str  # of its description
    missing: list[str]
    tags: dict[str, str] = field(default_factory=dict)

    @property
    def is_dimension(self) -> bool:
        return "RECODEABLE" in self.tags

    @property
    def is_value(self) -> bool:
        return "NUMERIC" in self.tags and not (self.is_dimension or ROLE_TAGS & set(self.tags))

    @property
    def total(self) -> str:
        return self.tags.get("TOTCODE", TOTAL).rstrip()

    def numbers(self, tag: str) -> list[int]:
        words = self.tags.get(tag, "").split()
        if not all(re.fullmatch("[0-9]{1,4}", word) for word in words):
            raise InputError(
                f"{self.place}: <{tag}> of {self.name!r} is {self.tags[tag]!r}. Give whole numbers."
            )
        return [int(word) for word in words]


@dataclass(frozen=True)
class Metadata:
    path: Path
    separator: str
    columns: list[Variable]
    encoding: str | None  # of all the table's files, if the user gave it
    tags: dict[str, str]  # those that apply to the whole file, such as UNSAFE

    def hierarchy_file(self, column: Variable) -> Path | None:
        """The file of its <HIERCODELIST>, if that is to be found."""
        name = column.tags.get("HIERCODELIST")
        return beside(self.path, name) if name else None


def read_metadata(path: Path, encoding: str | None = None) -> Metadata:
    columns: list[Variable] = []
    general: dict[str, str] = {}
    for number, text in read_lines(path, encoding):
        place = f"{path}, line {number}"
        words, tags = _parts(text, place)
        if words:
            if len(words) > 3:
                raise InputError(
                    f"{place}: {text.strip()!r} is more than a name and two missing codes. If it "
                    f"describes microdata: {RECORDS}"
                )
            if not words[0] or any(words[0] == column.name for column in columns):
                raise InputError(f"{place}: the name {words[0]!r} is empty or taken. Change it.")
            columns.append(Variable(words[0], place, [code.rstrip() for code in words[1:]]))
        for tag, value in tags:
            if tag not in FILE_TAGS and not columns:
                raise InputError(f"{place}: <{tag}> comes before any column. Name one above it.")
            own = general if tag in FILE_TAGS else columns[-1].tags
            if own.setdefault(tag, value) != value:
                raise InputError(f"{place}: <{tag}> was {own[tag]!r} already. Give it once.")
    separator = general.get("SEPARATOR", "").replace("\\t", "\t")
    if len(separator) != 1 or separator == '"':
        raise InputError(
            f'{path} needs a <SEPARATOR> of one character, such as <SEPARATOR> ";". If it '
            f"describes microdata in fixed columns: {RECORDS}"
        )
    if not any(column.is_dimension for column in columns):
        raise InputError(f"{path} describes no dimension. Mark each with <RECODEABLE>.")
    for column in columns:
        _check(column)
    return Metadata(path, separator, columns, encoding, general)


def _parts(text: str, place: str) -> tuple[list[str], list[tuple[str, str]]]:
    """The words before a line's first tag, and each tag with the words after it."""
    groups: list[list[str]] = [[]]
    tags: list[str] = []
    for token in TOKEN.findall(text):
        if token == '"':
            raise InputError(f"{place}: a quote is left open in {text.strip()!r}. Close it.")
        if re.fullmatch("<[A-Za-z_]+>", token):
            tags.append(_known(token[1:-1].upper(), place))
            groups.append([])
        elif not token.startswith("//"):
            groups[-1].append(unquoted(token))
    return groups[0], list(zip(tags, map(" ".join, groups[1:]), strict=True))


def _known(tag: str, place: str) -> str:
    tag = "RECODEABLE" if tag == "RECODABLE" else tag
    if tag in MICRODATA_TAGS:
        raise InputError(f"{place}: <{tag}> describes microdata. {RECORDS}")
    if tag not in TAGS:
        near = get_close_matches(tag, sorted(TAGS), 1)
        remedy = f"Is <{near[0]}> meant?" if near else "Remove it."
        raise InputError(f"{place}: <{tag}> is not a tag of a table's description. {remedy}")
    return tag


def _check(column: Variable) -> None:
    tags, start = column.tags, f"{column.place}: {column.name!r}"
    if not (column.is_dimension or "NUMERIC" in tags or ROLE_TAGS & set(tags)):
        raise InputError(f"{start} has no role. Mark it <RECODEABLE>, <NUMERIC> or <FREQUENCY>.")
    if NESTING_TAGS & set(tags):
        if bool(tags.get("HIERCODELIST")) == any(column.numbers("HIERLEVELS")):
            raise InputError(
                f"{start} is hierarchical, so it needs either <HIERCODELIST> with a file or "
                "<HIERLEVELS> with widths. Give one of them."
            )
        if tags.get("HIERLEADSTRING") == "":
            raise InputError(f'{start} has an empty <HIERLEADSTRING>. Give one, such as "@".')
