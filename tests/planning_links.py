"""Link files written from keys, and planned in this process."""

from pathlib import Path

import numpy as np

from sdrlab.formats.link_files import read_link
from sdrlab.predict.plan import make_plan
from sdrlab.predict.terrain.survey import survey
from tests.commands import ROOT

EXAMPLES = ROOT / "sdrlab/examples"


def toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(toml, value)) + "]"
    return f"'{value}'" if isinstance(value, str | Path) else str(value)


def link_file(points=None, **keys):
    """`points` are the columns of a profile: distance, height and perhaps obstacle."""
    if points is not None:
        header = ",".join(["distance_m", "height_m", "obstacle_m"][: len(points)])
        np.savetxt("profile.csv", np.column_stack(points), delimiter=",", header=header, comments="")
        keys["profile"] = "profile.csv"
    (path := Path("link.toml")).write_text("".join(f"{key} = {toml(value)}\n" for key, value in keys.items()))
    return path


def planned(path, tide_m=None):
    plan = make_plan(survey(read_link(path)), tide_m, 0.999)
    return plan.to_dict() | {"warnings": " ".join(plan.warnings)}


def example(name, old="", new=""):
    text = (EXAMPLES / name).read_text()
    assert old in text
    (path := Path(name)).write_text(text.replace(old, new))
    return path
