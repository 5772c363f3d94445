"""What was released keeps working. `tests.commands` holds every command's result to the released JSON keys."""

import inspect

import pytest
import typer
import yaml

from sdrlab import api
from sdrlab.cli.main import app
from tests.commands import ROOT
from tests.released import RELEASED, lost_keys


@pytest.mark.parametrize(("name", "options"), RELEASED["options"].items(), ids=list(RELEASED["options"]))
def test_a_command_has_its_options(name, options):
    command = typer.main.get_command(app)
    for word in name.split():
        command = command.commands[word]
    assert set(options.split()) <= {flag for option in command.params for flag in option.opts + option.secondary_opts}


def takes(function, names):
    """Whether a call with these arguments, by position or by name, is still whole."""
    parameters = list(inspect.signature(function).parameters.values())
    first, added = parameters[: len(names)], parameters[len(names) :]
    return [each.name for each in first] == names and all(each.default is not each.empty for each in added)


def test_the_python_names_take_their_arguments():
    for name, parameters in RELEASED["api"].items():
        found = getattr(api, name)
        assert name in api.__all__
        assert takes(found, parameters.split()) if parameters else issubclass(found, api.SdrlabError), name


def test_saved_and_generated_flowgraphs_find_their_blocks():
    from sdrlab.blocks import companion

    for name, parameters in RELEASED["companion"].items():
        assert takes(getattr(companion, name), parameters.split()), name
    blocks = [yaml.safe_load(path.read_text()) for path in (ROOT / "sdrlab/blocks/grc").glob("*.yml")]
    present = {block["id"]: {parameter["id"] for parameter in block["parameters"]} for block in blocks}
    for name, parameters in RELEASED["blocks"].items():
        assert set(parameters.split()) <= present[name]


def test_a_lost_key_is_noticed():
    whole = dict.fromkeys(RELEASED["json"]["sound"][""].split())
    assert lost_keys(["sound", "x"], whole) == set()
    assert lost_keys(["sound", "x"], whole | {"paths": [{"delay_s": 0}]}) == {"paths.power_dbfs"}
    del whole["snr_db"]
    assert lost_keys(["sound", "x"], whole) == {"snr_db"}
