"""The released interface, as `fixtures/interface-v1.json` lists it. That file was made from the release itself."""

import json
from pathlib import Path

RELEASED = json.loads((Path(__file__).parent / "fixtures/interface-v1.json").read_text())


def objects_at(found, place):
    """Every JSON object at a dotted place. Lists are entered; what is null or absent gives nothing."""
    if isinstance(found, list):
        return [part for item in found for part in objects_at(item, place)]
    if not isinstance(found, dict):
        return []
    first, _, rest = place.partition(".")
    return objects_at(found.get(first), rest) if place else [found]


def lost_keys(arguments, found):
    """The keys that the release gave for this command, and that its result lacks."""
    words = [str(word) for word in arguments[:2]]
    places = RELEASED["json"].get(" ".join(words)) or RELEASED["json"].get(words[0], {})
    lost = {
        f"{place}.{key}".lstrip(".")
        for place, keys in places.items()
        for part in objects_at(found, place)
        for key in (keys.split() if isinstance(keys, str) else keys)
        if key not in part
    }
    # A far transmitter, which the release did not know, has no height.
    is_far = any(evidence.get("tracks") for evidence in objects_at(found, "evidence"))
    return {key for key in lost if not (is_far and key.endswith(("tx_height_m", "height_product_m2")))}
