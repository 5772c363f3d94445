"""The water level from signal strength alone: under a fixed link, or under the tracks of far transmitters."""

from sdrlab.analysis.water.recovery import recover_water
from sdrlab.analysis.water.result import WaterLevel

__all__ = ["WaterLevel", "recover_water"]
