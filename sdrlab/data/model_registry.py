"""The models of a path, by name. A new model is one file under `predict` and one line in `MODELS`.

The link file and the command line's help read the names, so a model's module is imported only when it is needed.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from sdrlab.data.link import Link


class ModelEntry(NamedTuple):
    location: str
    """A subclass of `PathModel`, as `module:Class`."""
    is_described: "Callable[[Link], object] | None" = None
    """Whether a link file has something to say of the model. None for those that `validate` fits in any case."""


MODELS = {
    "two_ray": ModelEntry("sdrlab.predict.plain:TwoRayModel"),
    "free_space": ModelEntry("sdrlab.predict.plain:FreeSpace"),
    "diffraction": ModelEntry("sdrlab.predict.terrain.models:DeltaBullington", lambda link: link.has_terrain),
    "itm": ModelEntry("sdrlab.predict.terrain.models:LongleyRice", lambda link: link.has_terrain or link.itm),
    "ship": ModelEntry("sdrlab.predict.ship.model:ShipShadow", lambda link: link.ship),
    "troposcatter": ModelEntry("sdrlab.predict.troposcatter.model:Troposcatter", lambda link: link.troposcatter),
    "parabolic": ModelEntry("sdrlab.predict.ducts.model:ParabolicModel", lambda link: link.atmosphere.describes_layers),
}


def other_models() -> list[str]:
    """Those that `validate` can score beside two-ray and free space."""
    return [name for name, entry in MODELS.items() if entry.is_described]


def known_model(name: str) -> str:
    if name not in MODELS:
        raise ValueError(f"it should be one of {', '.join(MODELS)}")
    return name
