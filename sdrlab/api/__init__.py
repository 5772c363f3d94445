"""The Python interface. The commands call the same functions; `docs/api.md` describes them.

Each name is imported when it is first used, so that sounding does not wait for the analysis to load, nor the reverse.
"""

import importlib
from typing import TYPE_CHECKING, Any

from sdrlab.errors import InputError, SdrlabError

if TYPE_CHECKING:
    from sdrlab.api.analysing import forecast, hop, validate, water
    from sdrlab.api.measuring import probe, rss, sound, tones
    from sdrlab.api.predicting import plan, two_ray_db
    from sdrlab.api.readers import delay_profiles, paths, readings, records
    from sdrlab.data.link import Link

_HOMES = {
    "sdrlab.api.analysing": ("forecast", "hop", "validate", "water"),
    "sdrlab.api.measuring": ("probe", "rss", "sound", "tones"),
    "sdrlab.api.predicting": ("plan", "two_ray_db"),
    "sdrlab.api.readers": ("delay_profiles", "paths", "readings", "records"),
    "sdrlab.data.link": ("Link",),
}

__all__ = [
    "InputError",
    "Link",
    "SdrlabError",
    "delay_profiles",
    "forecast",
    "hop",
    "paths",
    "plan",
    "probe",
    "readings",
    "records",
    "rss",
    "sound",
    "tones",
    "two_ray_db",
    "validate",
    "water",
]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(module), name)
    raise AttributeError(f"sdrlab.api has no {name!r}")


def __dir__() -> list[str]:
    return __all__
