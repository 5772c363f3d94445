"""The models by name. Each is imported only when it is asked for, since the measuring commands come this way."""

from sdrlab.data.link import Link
from sdrlab.predict.base import PathModel
from sdrlab.predict.plain import FreeSpace, TwoRayModel


def make_model(name: str, link: Link) -> PathModel:
    if name in ("free_space", "two_ray"):
        return FreeSpace(link) if name == "free_space" else TwoRayModel(link)
    from sdrlab.predict.ship.model import ShipShadow
    from sdrlab.predict.terrain.models import DeltaBullington, LongleyRice
    from sdrlab.predict.terrain.survey import survey
    from sdrlab.predict.troposcatter.model import Troposcatter

    if name == "ship":
        return ShipShadow(link)
    if name == "troposcatter":
        return Troposcatter(survey(link))
    return LongleyRice(survey(link)) if name == "itm" else DeltaBullington(survey(link))


def described_models(link: Link) -> list[str]:
    """Those beyond two-ray that the link file has something to say of."""
    described = {
        "diffraction": link.has_terrain,
        "itm": link.has_terrain or link.itm,
        "ship": link.ship,
        "troposcatter": link.troposcatter,
    }
    return [name for name, given in described.items() if given or name == link.simulation.model]
