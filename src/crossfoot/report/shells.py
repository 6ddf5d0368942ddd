"""Write a command so that it can be pasted into this machine's shell."""

import re
import shlex
import sys
from collections.abc import Sequence

PLAIN = re.compile(r"[\w./\\:-]+", re.ASCII)
# Quotes do not protect these from cmd.exe, so they stand between quoted pieces, after a caret.
ESCAPED = {'"': '\\^"', "%": "^%", "\n": "^\n\n"}


def shell_name() -> str:
    """The shell for which `command_line` quotes."""
    return "Command Prompt (cmd.exe)" if sys.platform == "win32" else "a POSIX shell, such as bash"


def command_line(words: Sequence[str]) -> str:
    """The words of a command as one line, with quotes where the shell needs them."""
    return " ".join(map(_for_cmd if sys.platform == "win32" else shlex.quote, words))


def _for_cmd(word: str) -> str:
    if PLAIN.fullmatch(word):
        return word
    pieces = filter(None, re.split('(["%\n])', word))
    return "".join(ESCAPED.get(piece) or _quoted(piece) for piece in pieces) or '""'


def _quoted(piece: str) -> str:
    """Backslashes count half where a quote follows them."""
    return '"' + piece + "\\" * (len(piece) - len(piece.rstrip("\\"))) + '"'
