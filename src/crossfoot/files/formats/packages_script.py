"""Call pyreadstat. This runs in a process of its own, since a damaged file can crash it."""

import io
import pickle
import sys
import warnings
from typing import Any


def load(content: bytes, reader: str, options: dict[str, Any], catalogue: str, most: int) -> Any:
    """The columns, their description and their value labels.

    Instead, it gives the number of cells if they are more than `most`, or the text of an error.
    """
    import pyreadstat

    read = getattr(pyreadstat, reader)
    try:
        with warnings.catch_warnings(action="ignore"):
            about = read(io.BytesIO(content), metadataonly=True, **options)[1]
            if (cells := int((about.number_rows or 0) * about.number_columns)) > most:
                return cells
            data, about = read(io.BytesIO(content), **options)
            labels = about.variable_value_labels
            if catalogue:
                known = pyreadstat.read_sas7bcat(catalogue, output_format="dict")[1].value_labels
                labels = {n: known[f] for n, f in about.variable_to_label.items() if f in known}
    except Exception as error:  # a damaged file fails in many ways
        return str(error) or type(error).__name__
    return data, about, labels


if __name__ == "__main__":
    request = pickle.load(sys.stdin.buffer)
    pickle.dump(load(*request), sys.stdout.buffer)
