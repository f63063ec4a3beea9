import pytest

from swarmrt.importers.compose import compose
from swarmrt.importers.layout import Layout


@pytest.fixture
def imported(tmp_path):
    """Saves the files and composes them. The notes gather in `imported.notes`."""

    def keys_from(files, encoding="utf-8", layout=None):
        for name, text in files.items():
            (tmp_path / name).write_bytes(text.encode(encoding))
        paths = [tmp_path / name for name in files]
        return compose(paths, layout or Layout(), tmp_path, keys_from.notes.append)[0]

    keys_from.notes = []
    return keys_from
