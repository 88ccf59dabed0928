"""The PolyMerge tab of the sidebar. It reads from top to bottom, and one step is open at a time."""

from .cleaning import CleanPanel, SuspectList
from .covering import CoverPanel
from .flying import ExportPanel, FlyPanel
from .overview import OverviewPanel
from .placing import ImportPanel, PlacePanel
from .rescanning import ChangeList
from .sharing import DroneList

PANELS = (OverviewPanel, ImportPanel, PlacePanel, CleanPanel, CoverPanel, FlyPanel, ExportPanel)
__all__ = ["PANELS", "ChangeList", "DroneList", "SuspectList"]
