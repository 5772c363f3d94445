"""Making the models that `data.model_registry` names."""

import pkgutil

from sdrlab.data.link import Link
from sdrlab.data.model_registry import MODELS
from sdrlab.errors import InputError
from sdrlab.predict.base import PathModel


def make_model(name: str, link: Link) -> PathModel:
    if not isinstance(name, str) or name not in MODELS:
        raise InputError(f"there is no model {name!r}; choose from {', '.join(MODELS)}.")
    kind: type[PathModel] = pkgutil.resolve_name(MODELS[name].location)
    return kind.of_link(link)


def described_models(link: Link) -> list[str]:
    """Those beyond two-ray that the link file has something to say of."""
    return [
        name
        for name, entry in MODELS.items()
        if entry.is_described and (entry.is_described(link) or name == link.simulation.model)
    ]


def played_model(link: Link) -> str:
    """The one that `[simulation]` names. Without a name, air that two rays cannot describe asks for `parabolic`."""
    is_named = "model" in link.simulation.model_fields_set
    return "parabolic" if link.atmosphere.describes_layers and not is_named else link.simulation.model
