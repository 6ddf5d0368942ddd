from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

DATA = Path(__file__).parents[2] / "shared" / "data"


@pytest.fixture
def data():
    """The folder of public data beside the checkout. Tests that use it skip without it."""
    if not DATA.is_dir():
        pytest.skip("the public data is not beside the checkout")
    return DATA
