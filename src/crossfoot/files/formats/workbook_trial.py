"""A script: load the workbook on standard input within so many bytes, and print its largest area.

It fails only for lack of memory. Other faults are left for the real reading to explain.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import fastexcel


def _cap(memory: int) -> None:
    if sys.platform != "win32":  # Windows refuses memory that it does not have
        import resource

        # A core file would hold the figures.
        for kind, most in (resource.RLIMIT_CORE, 0), (resource.RLIMIT_DATA, memory):
            soft, hard = resource.getrlimit(kind)
            if soft == resource.RLIM_INFINITY or soft > most:
                with suppress(OSError, ValueError, OverflowError):
                    resource.setrlimit(kind, (most, hard))


@contextmanager
def _lenient() -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except BaseException:  # a panic is no Exception
        pass


def _largest_area(content: bytes) -> int:
    area = 0
    with _lenient():
        book = fastexcel.read_excel(content)
        for name in book.sheet_names:
            with _lenient():
                sheet = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="boolean")
                area = max(area, sheet.height * sheet.width)
                del sheet
    return area


if __name__ == "__main__":
    _cap(int(sys.argv[1]))
    print("ready", flush=True)
    print(_largest_area(sys.stdin.buffer.read()))
