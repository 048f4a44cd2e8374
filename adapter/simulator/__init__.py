"""A practice Sierra. It shares no code with the client, so it cannot share its mistakes."""

from adapter.simulator.catalogue import Catalogue
from adapter.simulator.faults import FAULT_KINDS, Faults
from adapter.simulator.server import PracticeSierra
from adapter.simulator.traffic import Request

__all__ = ["FAULT_KINDS", "Catalogue", "Faults", "PracticeSierra", "Request"]
