"""Puts our blocks in the palette of GNU Radio Companion, and checks that Companion can open."""

import shutil
import subprocess
import sys
from pathlib import Path

from sdrlab.errors import InputError, SdrlabError
from sdrlab.formats.files import write_atomically, writing

DEFINITIONS = Path(__file__).parent / "grc"
CURE = (
    "Install Companion and GTK 3 (on Debian: apt install gnuradio gir1.2-gtk-3.0). "
    "After upgrading or moving sdrlab, run sdrlab companion --install again."
)

_IMPORT = "from sdrlab"
_FINDER = "find_sdrlab.py"
_FINDER_CODE = '''"""Written by `sdrlab companion --install`. It moves a flowgraph to the Python that has sdrlab."""
import os
import site
import sys

PYTHON, PREFIX, FOLDERS = {python!r}, {prefix!r}, {folders!r}

# Companion also evaluates a flowgraph's imports, where there is no file; a venv is its user's own choice.
if "__file__" in flowgraph and sys.prefix == sys.base_prefix != PREFIX:
    if not os.path.exists(PYTHON):
        sys.exit(f"error: sdrlab's Python, {{PYTHON}}, is gone. Run sdrlab companion --install again.")
    if flowgraph["__name__"] == "__main__":
        os.execv(PYTHON, [PYTHON, *sys.orig_argv[1:]])
    # Imported, as a hierarchical block is: the program cannot be restarted, so sdrlab's libraries come to it.
    for folder in FOLDERS:
        if folder not in sys.path:
            sys.path.insert(0, folder)
            site.addsitedir(folder)
'''
_OPENS = """
import gi
gi.require_version("Gtk", "3.0")
gi.require_version("PangoCairo", "1.0")
gi.require_foreign("cairo", "Context")
from PyQt5 import QtCore
"""


def program(name: str) -> str:
    """The path of one of GNU Radio's programs."""
    if (path := shutil.which(name)) is None:
        raise InputError(f"{name} is not installed. It comes with GNU Radio (apt install gnuradio).")
    return path


def user_folder() -> Path:
    """Our folder among this user's own blocks, whose place differs between GNU Radio's versions."""
    from sdrlab.blocks.runtime import require_gnuradio

    require_gnuradio()
    from gnuradio import gr
    from gnuradio.grc.core.Config import Config

    return Path(Config(gr.version(), prefs=gr.prefs()).hier_block_lib_dir) / "sdrlab"


def _files(folder: Path) -> dict[Path, str]:
    """Our definitions, whose generated code first looks for sdrlab's Python, and the file that finds it."""
    import sysconfig

    import yaml

    finder = str(folder / _FINDER)
    # One line that begins with `import`, which Companion writes only once however many blocks ask for it.
    find = f"import os, runpy; os.path.exists({finder!a}) and runpy.run_path({finder!a}, dict(flowgraph=globals()))"
    code = _FINDER_CODE.format(python=sys.executable, prefix=sys.prefix, folders=[sysconfig.get_path("purelib")])
    files = {folder / _FINDER: code}
    for path in sorted(DEFINITIONS.glob("*.yml")):
        definition = yaml.safe_load(path.read_text("utf-8"))
        if _IMPORT in (templates := definition.get("templates", {})).get("imports", ""):
            templates["imports"] = f"{find}\n{templates['imports']}"
        files[folder / path.name] = yaml.safe_dump(definition, sort_keys=False)
    return files


def install() -> Path:
    """Give our blocks to this user's plain `gnuradio-companion` and `grcc`, and return where they are."""
    files = _files(folder := user_folder())
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        for retired in set(folder.glob("sdrlab_*.yml")) - set(files):
            retired.unlink()
    for path, text in files.items():
        write_atomically(path, text)
    return folder


def is_installed() -> bool:
    """Whether plain Companion has the blocks of this very installation."""
    folder = user_folder()
    return folder.is_dir() and all(
        path.is_file() and path.read_text("utf-8") == text for path, text in _files(folder).items()
    )


def require_window() -> None:
    """Load what Companion's window and the flowgraphs' windows need, in another process and without a display."""
    program("gnuradio-companion")
    done = subprocess.run([sys.executable, "-c", _OPENS], capture_output=True, text=True, check=False)
    if done.returncode:
        raise SdrlabError(f"Companion cannot open: {(done.stderr.strip() or 'it crashed').splitlines()[-1]}")


def check() -> str:
    """What `doctor` says of Companion; it raises if Companion cannot open or has outdated blocks."""
    require_window()
    if not (folder := user_folder()).is_dir():
        return "GTK and Qt load; sdrlab companion --install would give plain gnuradio-companion our blocks"
    if not is_installed():
        raise SdrlabError(f"the blocks in {folder} are those of another sdrlab")
    return f"GTK and Qt load; our blocks are in {folder}"
