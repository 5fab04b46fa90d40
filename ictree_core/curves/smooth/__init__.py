"""A smooth survival curve with a hazard and a tail, fitted by the interval likelihood."""

from ictree_core.curves.smooth.curve import SmoothCurve, SmoothState
from ictree_core.curves.smooth.fit import fit_smooth

__all__ = ["SmoothCurve", "SmoothState", "fit_smooth"]
