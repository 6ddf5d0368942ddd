"""Read a TOML file as Windows editors save it, and name the place of each of its keys."""

import json
import re
import tomllib
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from crossfoot.errors import InputError
from crossfoot.files.formats.decoding import decode_text
from crossfoot.files.sources import read_bytes

PATH_KEYS = "data|output|release|report|secrets|hierarchy|findings|given"
PATHS = re.compile(rf'(?m)((?:^|[{{,.])[ \t]*(?:{PATH_KEYS})\s*=\s*)("[^"\n]*"|\[[^\]]*\])')
QUOTED = re.compile(r"""'[^'\n]*'|"[^"\n]*["]""")
ESCAPE = re.compile(r"\\\\|\\u[0-9A-Fa-f]{4}")  # those that a path may mean as such


@dataclass(frozen=True)
class KeyPlace:
    """A key of a TOML file, or the whole file. `place / "key"` is a key within it."""

    file: Path
    text: str
    keys: tuple[str, ...] = ()

    def __truediv__(self, key: str) -> Self:
        return replace(self, keys=(*self.keys, key))

    def __str__(self) -> str:
        line = self._line()
        parts = [str(self.file), f"line {line}" if line else "", ".".join(map(toml_key, self.keys))]
        return ", ".join(filter(None, parts))

    def error(self, problem: str) -> InputError:
        return InputError(f"{self}: {problem}")

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Put this place before any `InputError`. Unlike `about`, it seeks the line only then."""
        try:
            yield
        except InputError as error:
            raise self.error(str(error)) from None

    def path(self, given: str) -> Path:
        """A path that this key gives. It is relative to the file, and may have either slash."""
        path = self.file.parent / given.replace("\\", "/")
        if str(path) == "-" or "\0" in given:
            raise self.error(f"{given!r} is not the name of a file. Name one.")
        return path

    def _line(self) -> int | None:
        """tomllib gives no positions, so find the shortest start of the file that has the key."""
        lines = self.text.split("\n")

        def start(count: int) -> tuple[int, Any]:
            for own in range(count, 0, -1):  # back to the end of a whole value
                with suppress(tomllib.TOMLDecodeError):
                    return own, tomllib.loads("\n".join(lines[:own]))
            return 0, {}

        def has_key(count: int) -> bool:
            found = start(count)[1]
            for key in self.keys:
                found = found.get(key) if isinstance(found, dict) else None
            return found is not None

        end = bisect_left(range(len(lines) + 1), True, key=has_key)
        return start(end - 1)[0] + 1 if 0 < end <= len(lines) else None


def read_toml(path: Path) -> tuple[dict[str, Any], KeyPlace]:
    """The file's values, whatever its encoding and line ends."""
    if not path.exists() and Path(f"{path}.txt").exists():
        raise InputError(f"There is no {path}, but there is {path}.txt. Take .txt off its name.")
    content = read_bytes(path)
    try:
        text = re.sub(r"\r\n?", "\n", decode_text(content, str(path)))
    except InputError:
        raise InputError(f"{path} is not a TOML file. Save it as plain text, in UTF-8.") from None
    text = PATHS.sub(lambda found: found[1] + QUOTED.sub(_with_backslashes, found[2]), text)
    try:
        return tomllib.loads(text), KeyPlace(path, text)
    except RecursionError:
        raise InputError(f"{path} has too many brackets within brackets.") from None
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML: {error}. {_remedy(error, text)}") from None


def _with_backslashes(found: re.Match[str]) -> str:
    r"""Take "data\new.csv" as it is meant. TOML would find a line break in it."""
    quoted = found[0]
    if quoted.startswith("'") or "\\" not in ESCAPE.sub("", quoted):
        return quoted
    return quoted.replace("\\", "\\\\")


def _remedy(error: Exception, text: str) -> str:
    at = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(at[1]) - 1] if at else ""
    if re.search("[“”„‘’]", line):
        return 'Use plain quotation marks ("), and not curly ones.'
    if "\xa0" in line:
        return "The line has a no-break space, as pasted text may. Type its spaces again."
    if re.search("twice|overwrite|Duplicate", str(error)):
        return "Give each key, and each [heading], only once."
    return 'Write key = value, with any text in quotation marks, as in title = "Census".'


def toml_key(name: str) -> str:
    """A name as a key, in quotation marks if it needs them."""
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else toml_value(name)


def toml_value(value: object) -> str:
    """A text, a number, or a list of such."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
