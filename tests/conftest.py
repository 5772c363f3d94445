import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

from tests.commands import FIELD_DATA

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _own_folders(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    monkeypatch.delenv("SDRLAB_TRACEBACK", raising=False)


@pytest.fixture(scope="session")
def field():
    if not FIELD_DATA.is_dir():
        pytest.skip(f"other people's measurements are not at {FIELD_DATA}; set SDRLAB_FIELD_DATA")
    return FIELD_DATA
