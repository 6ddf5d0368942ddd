import pytest

from crossfoot import read_table


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as a table."""

    def run(content, **options):
        path = tmp_path / "t.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, **options)

    return run
