"""What every job returns: a frozen dataclass whose fields are its command's JSON keys."""

import dataclasses
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar, dataclass_transform

from sdrlab.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WIDTH = 100  # characters, in a `repr`
_MOST_ITEMS = 6

Kind = TypeVar("Kind")


def detail(*, default: Any = dataclasses.MISSING) -> Any:
    """A field that is no JSON key: an array, or something that the plots need."""
    return dataclasses.field(default=default, metadata={"json": "never"})


def optional(*, default: Any = None) -> Any:
    """A field whose key is left out of the JSON while it is None."""
    return dataclasses.field(default=default, metadata={"json": "if set"})


def inline(*, default: Any = dataclasses.MISSING) -> Any:
    """A field that holds another result or None, whose keys stand among this result's own."""
    return dataclasses.field(default=default, metadata={"json": "inline"})


@dataclass_transform(kw_only_default=True, frozen_default=True, field_specifiers=(dataclasses.field, detail, inline))
def result(kind: type[Kind]) -> type[Kind]:
    """Makes a subclass of `Result` a frozen dataclass that keeps the `repr` of `Result`."""
    return dataclasses.dataclass(frozen=True, kw_only=True, repr=False, eq=False)(kind)


class Named(dict[str, Kind]):
    """Parts of a result by name, which can also be had as attributes: `fit.models.two_ray`."""

    def __getattr__(self, name: str) -> Kind:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(f"there is no {name!r} here, only {', '.join(self)}") from None


class Result:
    """A key can be read as an attribute or, as in the JSON, by its name in brackets."""

    derived: ClassVar[tuple[str, ...]] = ()
    """Properties that are JSON keys too."""
    picture: ClassVar[str | None] = None
    """The function under `sdrlab.report` that draws the result, such as `hopping.plots.hopping_gain`."""

    def _values(self) -> dict[str, Any]:
        values = {name: getattr(self, name) for name in self.derived}
        for item in dataclasses.fields(self):  # type: ignore[arg-type]
            value, shown = getattr(self, item.name), item.metadata.get("json", "always")
            if shown == "inline" and value is not None:
                values |= value._values()
            elif shown == "always" or (shown == "if set" and value is not None):
                values[item.name] = value
        return values

    def __getitem__(self, key: str) -> Any:
        return self._values()[key]

    def to_dict(self) -> dict[str, Any]:
        """What the command prints with `--json`, in plain Python types."""
        return {key: plain(value) for key, value in self._values().items()}

    def plot(self) -> "Figure":
        """The result's main picture, as a Matplotlib figure."""
        from sdrlab.report.result_plots import figure_of

        if (figure := figure_of(self)) is None:
            raise InputError(f"this {type(self).__name__} has nothing to draw.")
        return figure

    def __repr__(self) -> str:
        parts = [f"{key}={_brief(value)}" for key, value in self._values().items()]
        if len(line := f"{type(self).__name__}({', '.join(parts)})") <= _WIDTH:
            return line
        return "\n    ".join([f"{type(self).__name__}(", *(part + "," for part in parts)]) + "\n)"


def plain(value: Any) -> Any:
    """In the types that JSON has. A number that is not finite becomes None."""
    if isinstance(value, Result):
        return value.to_dict()
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        value = {item.name: getattr(value, item.name) for item in dataclasses.fields(value)}
    elif hasattr(value, "_asdict"):
        value = value._asdict()
    elif hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _brief(value: Any) -> str:
    """One line: the value if it is short, and else what it holds."""

    def whole(item: Any) -> str:
        if isinstance(item, dict):
            return "{" + ", ".join(f"{key}: {whole(part)}" for key, part in item.items()) + "}"
        if isinstance(item, list):
            return "[" + ", ".join(map(whole, item)) + "]"
        return f"{item:.6g}" if isinstance(item, float) else repr(item)

    value = plain(value)
    if len(text := whole(value)) <= _WIDTH or not isinstance(value, dict | list):
        return text
    if isinstance(value, dict):
        return "{" + ", ".join(list(value)[:_MOST_ITEMS]) + (", …}" if len(value) > _MOST_ITEMS else "}")
    kinds = [item.get("kind") for item in value if isinstance(item, dict)]
    return f"[{', '.join(map(str, kinds))}]" if kinds and all(kinds) else f"[{len(value)} items]"
