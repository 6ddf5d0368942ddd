"""Write the files of SPSS and Stata."""

import struct
from pathlib import Path

import pandas as pd
import pyreadstat


def save_sav(path, columns, *, weighted=False, **declarations):
    """With `weighted`, the last column, which must be numeric, is the file's weight."""
    pyreadstat.write_sav(pd.DataFrame(columns), str(path), **declarations)
    if weighted:
        content = bytearray(Path(path).read_bytes())
        (records,) = struct.unpack_from("<i", content, 68)  # one for every 8 bytes of a case
        struct.pack_into("<i", content, 76, records)
        Path(path).write_bytes(content)


def save_dta(path, columns, **declarations):
    pyreadstat.write_dta(pd.DataFrame(columns), str(path), **declarations)
