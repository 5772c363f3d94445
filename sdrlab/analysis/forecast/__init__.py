"""The coming fades, and how sure their times are."""

from sdrlab.analysis.forecast.outlook import Forecast, forecast

__all__ = ["Forecast", "forecast"]
