import polars as pl
import pytest

from crossfoot.tables.frames.text_labels import text_labels
from crossfoot.tables.labels import INDENTED, OF_WHICH, STRAY_SPACE, TOTAL_WORD, Labels

ODD = ["Total", " total ", "North total", "Ogółem", "ИТОГО", "Allendale", "All", "x: of which y"]
ODD += ["\xa0indented", "trailing ", "", "  ", None, "Totally", "rate"]


@pytest.mark.parametrize("pattern", [TOTAL_WORD, OF_WHICH, INDENTED, STRAY_SPACE, "rate"])
def test_many_labels_are_searched_as_few_are(pattern):
    texts = [f"area {at}" for at in range(600)] + ODD
    many = text_labels("area", pl.Series(texts))
    few = Labels.of("area", [text if text and text.strip() else None for text in texts])
    assert many.line_texts() == few.line_texts()
    assert many.total_lines().tolist() == few.total_lines().tolist()
    assert many.lines_having(pattern).tolist() == few.lines_having(pattern).tolist()
    assert many.lines_having(pattern).any()
