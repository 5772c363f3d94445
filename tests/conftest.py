import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

from tests.commands import FIELD_DATA, start_forks
from tests.stand_ins import PLUG_IN_RADIOS, build_plug_in

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _forks():
    start_forks()


@pytest.fixture(scope="session")
def field():
    if not FIELD_DATA.is_dir():
        pytest.skip(f"other people's measurements are not at {FIELD_DATA}; set SDRLAB_FIELD_DATA")
    return FIELD_DATA


@pytest.fixture(scope="session")
def _plug_in_module(tmp_path_factory):
    return build_plug_in(tmp_path_factory.mktemp("soapy"))


@pytest.fixture(params=PLUG_IN_RADIOS)
def kind(request, _plug_in_module, tmp_path, monkeypatch):
    """Each driver that the plug-in serves. No other SoapySDR module is loaded, so nothing is searched for."""
    monkeypatch.setenv("SOAPY_SDR_PLUGIN_PATH", str(_plug_in_module.parent))
    monkeypatch.setenv("SOAPY_SDR_ROOT", str(tmp_path / "no-modules"))
    return request.param
