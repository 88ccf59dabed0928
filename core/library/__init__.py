"""Whole jobs, from paths or arrays to typed results. The commands, the add-on and its worker all call these.

The names listed here are also those of the package itself, as in `polymerge.cover(polymerge.read("room.ply"))`. The
modules hold a few more functions, for a caller such as the add-on that has several scans and meshes in memory.
"""

from ..cleaning.suspects import Suspect, Suspects
from ..crazyflie.export import Export
from ..crazyflie.polynomials import Polynomials
from ..feedback.errors import PolyMergeError
from ..fleet.air import Downwash
from ..fleet.fleet import Fleet
from ..flight.evaluation import Score
from ..flight.flight import Flight, Outcome, Plan, Separation
from ..geometry.box import Box
from ..hulls.hull import Hull
from ..lighthouse.tracking import Tracking
from ..motion.corridor import Region
from ..motion.spline import SmoothTrajectory
from ..movers.mover import Mover
from ..pilot.program import Waypoint
from ..pilot.traffic import Kind, Sighting
from ..placement.account import Placement
from ..placement.match import Match
from ..placement.scale import ScaleEstimate
from ..placement.up import UpEstimate
from ..planning.drawn_path import Departure, DrawnPath
from ..rescan.alignment import Alignment
from ..rescan.changes import Change
from ..review.review import Review
from ..verify import Verdict
from .cleaning import clean, find_suspects
from .converting import Conversion, convert
from .cover_result import CoverResult
from .covering import cover
from .exporting import export, polynomials
from .flying import Evaluation, evaluate, fly, plan
from .inspecting import Inspection, inspect, prepare_marks
from .levels import CoverLevel, SafetyFilter
from .merging import Merged, merge
from .reading import read
from .rechecking import RouteCheck, recheck
from .report import LevelFigures, Report
from .reviewing import review
from .saved_cover import load_cover
from .scans import Scan
from .sharing import fly_together, read_mover
from .training import from_arrays
from .verifying import Verification, verify

__all__ = [
    "Alignment",
    "Box",
    "Change",
    "Conversion",
    "CoverLevel",
    "CoverResult",
    "Departure",
    "Downwash",
    "DrawnPath",
    "Evaluation",
    "Export",
    "Fleet",
    "Flight",
    "Hull",
    "Inspection",
    "Kind",
    "LevelFigures",
    "Match",
    "Merged",
    "Mover",
    "Outcome",
    "Placement",
    "Plan",
    "PolyMergeError",
    "Polynomials",
    "Region",
    "Report",
    "Review",
    "RouteCheck",
    "SafetyFilter",
    "ScaleEstimate",
    "Scan",
    "Score",
    "Separation",
    "Sighting",
    "SmoothTrajectory",
    "Suspect",
    "Suspects",
    "Tracking",
    "UpEstimate",
    "Verdict",
    "Verification",
    "Waypoint",
    "clean",
    "convert",
    "cover",
    "evaluate",
    "export",
    "find_suspects",
    "fly",
    "fly_together",
    "from_arrays",
    "inspect",
    "load_cover",
    "merge",
    "plan",
    "polynomials",
    "prepare_marks",
    "read",
    "read_mover",
    "recheck",
    "review",
    "verify",
]
