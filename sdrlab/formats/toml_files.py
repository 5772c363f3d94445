"""Reading TOML files, also as word processors and Windows editors save them."""

import re
import tomllib
from pathlib import Path

from sdrlab.data.settings import Checked, check_settings
from sdrlab.errors import InputError
from sdrlab.formats.files import read_text

_TYPOGRAPHY = str.maketrans({"“": '"', "”": '"', "−": "-", "\xa0": " "})
_LONE_BACKSLASH = re.compile(r'(?<!\\)\\(?![\\"])')  # as in a Windows path


def read_settings(path: Path, model: type[Checked]) -> Checked:
    text = read_text(path, 1 << 20)
    try:
        try:
            values = tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            values = tomllib.loads(_LONE_BACKSLASH.sub(r"\\\\", text.translate(_TYPOGRAPHY)))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Write key = value, with text in quotes and a point in decimals, and "
            "save it as UTF-8."
        ) from None
    return check_settings(values, model, str(path), text)
