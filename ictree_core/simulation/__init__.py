"""The simulation designs of Fu and Simonoff (2017), and their measure of prediction error."""

from ictree_core.simulation.designs import DESIGNS, Distribution, Sample, Setting, simulate
from ictree_core.simulation.error import integrated_l2
from ictree_core.simulation.visits import observe

__all__ = ["DESIGNS", "Distribution", "Sample", "Setting", "integrated_l2", "observe", "simulate"]
