"""The job of `sdrlab campaign template`."""

import re
from collections.abc import Mapping
from pathlib import Path
from string import Template
from typing import Any

from sdrlab.data.link import Link
from sdrlab.data.results import Result, result
from sdrlab.examples import CHANNELS_MHZ, EXAMPLES
from sdrlab.formats.files import refuse_to_overwrite, write_atomically
from sdrlab.formats.link_files import read_link
from sdrlab.formats.toml_text import toml_lines
from sdrlab.predict.tidal.span import span_reach, span_warning
from sdrlab.propagation.reflection import SURFACES

_PATH_KEYS = "name distance_m polarization surface surface_m dries_m roughness_m k_factor inverse_k_error"
_END_KEYS = "ground_m antenna_m floats height_error_m latitude_deg longitude_deg"


@result
class CampaignTemplate(Result):
    file: str
    span: str
    """In words, whether the channels span enough for hopping. It is empty where a warning says that they do not."""
    warnings: list[str]


def write_template(file: Path, preset: str, overwrite: bool, link_file: Path | None = None) -> CampaignTemplate:
    """Write a commented campaign file with the channels of a preset in `CHANNELS_MHZ`, and a link file's geometry."""
    refuse_to_overwrite(overwrite, file)
    channels = [f"{mhz}e6," for mhz in CHANNELS_MHZ[preset]]
    lines = "".join("\n  " + " ".join(channels[at : at + 8]) for at in range(0, len(channels), 8)) + "\n"
    text = (EXAMPLES / "campaign.toml").read_text("utf-8")
    text = Template(text).substitute(name=f"Campaign on {preset}", channels=lines)
    channels_hz = [mhz * 1e6 for mhz in CHANNELS_MHZ[preset]]
    span = span_reach(channels_hz)
    warning = None
    if link_file:
        link = read_link(link_file, heights=True, distance=True)
        text = _with_geometry(text, link)
        warning = span_warning(link, channels_hz)
        span = "" if warning else f"The channels span enough for hopping on the link of {link_file}."
    write_atomically(file, text)
    return CampaignTemplate(file=str(file), span=span, warnings=[warning] if warning else [])


def _with_geometry(text: str, link: Link) -> str:
    """Powers and gains are not copied: what goes on the air is for the user to set."""
    top, sweep, tx, rx = re.split(r"(?m)^(?=\[\w+\]$)", text)
    given: dict[str, Any] = link.as_settings() | {"k_factor": link.k_factor, "distance_m": link.distance_m}
    given["surface"] = next((name for name in SURFACES if SURFACES[name] == link.ground), given.get("surface"))
    ends = _filled(tx, given["tx"], _END_KEYS) + "\n" + _filled(rx, given["rx"], _END_KEYS)
    return _filled(top, given, _PATH_KEYS) + "\n" + sweep + ends


def _filled(section: str, given: Mapping[str, Any], keys: str) -> str:
    """Each key takes the place of its line, commented out or not, or else goes at the section's end."""
    lines = section.rstrip("\n").split("\n")
    for setting in toml_lines({key: given.get(key) for key in keys.split()}):
        start = setting.partition("=")[0] + "="
        at = next((at for at, line in enumerate(lines) if line.removeprefix("# ").startswith(start)), len(lines))
        comment = "".join(re.findall(r"(?<=  )# .*", "".join(lines[at : at + 1])))
        lines[at : at + 1] = [f"{setting:42} {comment}".rstrip()]
    return "\n".join([*lines, ""])
