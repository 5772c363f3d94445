"""The models by name."""

from collections.abc import Callable

from sdrlab.formats.link import Link
from sdrlab.formats.tables import Hints
from sdrlab.models.base import PathModel
from sdrlab.models.ground import DeltaBullington, FreeSpace, LongleyRice, TwoRays
from sdrlab.models.ship import ShipShadow
from sdrlab.models.survey import Survey, survey
from sdrlab.models.troposcatter import Troposcatter

_PLAIN: dict[str, Callable[[Link], PathModel]] = {"free_space": FreeSpace, "two_ray": TwoRays, "ship": ShipShadow}
_OVER_TERRAIN: dict[str, Callable[[Survey], PathModel]] = {
    "diffraction": DeltaBullington,
    "itm": LongleyRice,
    "troposcatter": Troposcatter,
}


def make_model(name: str, link: Link, hints: Hints | None = None) -> PathModel:
    if name in _OVER_TERRAIN:
        return _OVER_TERRAIN[name](survey(link, hints))
    return _PLAIN[name](link)


def described_models(link: Link) -> list[str]:
    """Those beyond two-ray that the link file has something to say of."""
    described = {
        "diffraction": link.has_terrain,
        "itm": link.has_terrain or link.itm,
        "ship": link.ship,
        "troposcatter": link.troposcatter,
    }
    return [name for name, given in described.items() if given or name == link.simulation.model]
