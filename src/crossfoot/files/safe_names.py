"""Names for sheets and files that every system takes."""

import re
import unicodedata
from collections.abc import Iterable

SHEET, FILE = 31, 60  # the most characters in a name

_UNFIT = re.compile(r'[<>:"/\\|?*\[\]\x00-\x1f\x7f\ud800-\udfff\ufffe-\U0010ffff]')
_RESERVED = re.compile(r"(?i)(con|prn|aux|nul|con(in|out)\$|(com|lpt)[0-9¹²³])(?= *(\.|$))")


def safe_names(names: Iterable[str], longest: int) -> list[str]:
    """Names without a path in them, which differ even where case is ignored."""
    made: dict[str, str] = {}
    for name in names:
        stem = _UNFIT.sub("_", unicodedata.normalize("NFC", name)).lstrip(" .'")
        # Windows keeps some names for devices, and Excel keeps one for itself.
        if _RESERVED.match(stem) or (
            longest == SHEET and stem.casefold().strip(" .'") == "history"
        ):
            stem = f"_{stem}"
        stem = safe = stem[:longest].rstrip(" .'") or "table"
        number = 1
        while safe.casefold() in made:
            ending = f" ({(number := number + 1)})"
            safe = stem[: longest - len(ending)] + ending
        made[safe.casefold()] = safe
    return list(made.values())
