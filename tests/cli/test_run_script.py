import os
import subprocess
import sys
from pathlib import Path

from tests.commands import ROOT


def test_elsewhere_it_says_what_to_install(tmp_path):
    Path("os-release").write_text('ID=fedora\nVERSION_ID="42"\n')
    settings = {
        "SDRLAB_OS_RELEASE": "./os-release",
        "SDRLAB_PYTHON": "/bin/false",
        "SDRLAB_VENV": str(tmp_path / "venv"),
    }
    done = subprocess.run([ROOT / "run", "demo"], env=os.environ | settings, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (1, "")
    assert "Install GNU Radio 3.10" in done.stderr


def test_help_loads_nothing_heavy():
    code = "import sys, sdrlab.cli.main; print(*sorted({'numpy', 'gnuradio', 'pandas', 'zmq'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.strip() == ""
