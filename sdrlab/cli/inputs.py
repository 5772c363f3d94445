"""The options that say how to read a command's tables."""

from typing import TypedDict

from sdrlab.api.tables import as_hints
from sdrlab.errors import InputError
from sdrlab.formats.tables import Hints


class TableOptions(TypedDict):
    columns: dict[str, str]
    units: dict[str, str]
    timezone: str | None
    day_first: bool | None


def _pairs(option: str, example: str, texts: list[str] | None) -> dict[str, str]:
    for text in texts or []:
        if "=" not in text:
            raise InputError(f"{option} {text}: write it like {option} {example}.")
    return dict(text.split("=", 1) for text in texts or [])


def table_options(
    columns: list[str] | None, units: list[str] | None, timezone: str | None, day_first: bool | None
) -> TableOptions:
    """As the keywords that the functions of `sdrlab.api` take."""
    return TableOptions(
        columns=_pairs("--column", "rss_dbm=Level", columns),
        units=_pairs("--unit", "tide=ft", units),
        timezone=timezone,
        day_first=day_first,
    )


def hints(columns: list[str] | None, units: list[str] | None, timezone: str | None, day_first: bool | None) -> Hints:
    return as_hints(**table_options(columns, units, timezone, day_first))
