import shutil

import pytest
from surface import RELEASE


@pytest.fixture
def stored(tmp_path):
    """A copy of what the release wrote, in another place, as after a move to another machine."""
    return shutil.copytree(RELEASE, tmp_path / "stored")
