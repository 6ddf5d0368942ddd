"""A column that says yes or no for each record."""

from collections.abc import Hashable

import numpy as np

from crossfoot.engines.arrays import Bools
from crossfoot.errors import InputError
from crossfoot.tables.frames import Frame
from crossfoot.tables.spelling import text

YES = frozenset({"1", "1.0", "1,0", "true", "t", "yes", "y"})
NO = frozenset({"0", "0.0", "0,0", "false", "f", "no", "n", "", "na"})


def read_marks(frame: Frame, name: Hashable, question: str) -> Bools:
    """Which rows say yes, in a form such as 1 or true. A blank is no.

    `question` completes the message "does not say whether ..." for any other value.
    """
    column = frame.labels(name)
    words = [text(label).casefold() for label in column.distinct]
    for code, word in enumerate(words):
        if word not in YES | NO:
            raise InputError(
                f"{frame.place(int((column.codes == code).argmax()), column.name)}: "
                f"{column.texts()[code]!r} does not say whether {question}. Write 1 or 0."
            )
    marked: Bools = np.array([*(word in YES for word in words), False])[column.codes]
    return marked
