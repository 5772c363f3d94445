"""The options that `sound` and `rss` share: where the samples come from, and where the records go."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

from sdrlab.cli import options as opt

# By the name of the parameter in `sdrlab.api`: the option and its default.
_OPTIONS: dict[str, tuple[Any, Any]] = {
    "max_offset_hz": (opt.MaxOffset, None),
    "format": (opt.Format, None),
    "rate_hz": (opt.Rate, None),
    "carrier_hz": (opt.Carrier, None),
    "if_hz": (opt.If, None),
    "start": (opt.Start, None),
    "channel": (opt.Channel, 0),
    "salvage": (opt.Salvage, False),
    "realtime": (opt.Realtime, False),
    "duration_s": (opt.Duration, None),
    "gain_db": (opt.Gain, None),
    "calibration": (opt.CalibrationFile, None),
    "clock_source": (opt.ClockSource, "auto"),
    "antenna": (opt.Antenna, None),
    "db": (opt.Db, None),
    "to": (opt.To, None),
    "spool": (opt.SpoolFolder, None),
    "wait_s": (opt.Wait, 30.0),
    "keys": (opt.Keys, None),
    "record": (opt.RecordTo, None),
    "overwrite": (opt.Overwrite, False),
}


def with_source_options(command: Callable[..., None]) -> Callable[..., None]:
    """Put these options in the place of the command's keyword `shared`, which gets their values by name."""
    parameters = []
    for own in inspect.signature(command).parameters.values():
        if own.name == "shared":
            parameters += [
                own.replace(name=name, annotation=option, default=default)
                for name, (option, default) in _OPTIONS.items()
            ]
        else:
            parameters.append(own)

    @functools.wraps(command)
    def whole(**values: Any) -> None:
        shared = {name: values.pop(name) for name in _OPTIONS}
        command(**values, shared=shared)

    whole.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    whole.__annotations__ = {each.name: each.annotation for each in parameters}
    return whole
