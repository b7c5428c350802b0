"""EPANET through its C API, and the text of its input files."""

from hybrid.engine.heads import HeadReader
from hybrid.engine.inp import InpText
from hybrid.engine.loading import NetworkSource, load_network
from hybrid.engine.network import Network
from hybrid.engine.project import Project

__all__ = ["HeadReader", "InpText", "Network", "NetworkSource", "Project", "load_network"]
