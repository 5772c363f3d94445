"""Link files, tables, flowgraphs and channel plans that ship with the package."""

from pathlib import Path

EXAMPLES = Path(__file__).parent
FLOWGRAPHS = EXAMPLES / "flowgraphs"
CHANNELS_MHZ = {
    "802.11a": [*range(5180, 5321, 20), *range(5500, 5701, 20), *range(5745, 5826, 20)],
    "2.4ghz": list(range(2412, 2473, 5)),
    "stock-pluto": list(range(2412, 2473, 20)),
}
