"""An SDR propagation testbed. The public interfaces are listed in docs/architecture.md."""

__version__ = "0.1.0"
