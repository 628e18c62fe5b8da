"""Ictogenicity: from a network or an iEEG recording to a ranked resection (Lopes et al. 2017).

For research only, not for clinical decisions.
"""

from ._assessment import Assessment, assess
from ._calibration import calibrate_coupling
from ._coupling import BniCurve, bni_curve, brain_network_ictogenicity
from ._nodes import NodeIctogenicity, node_ictogenicity
from ._outcomes import OutcomeComparison, compare_outcomes
from ._recording import FunctionalNetwork, functional_network
from ._removal import RemovalCurves, removal_curves
from ._resections import Resection, set_ictogenicity
from ._search import smallest_resection
from ._topologies import random_network, rich_club_network, scale_free_network, small_world_network

__all__ = [
    "Assessment",
    "BniCurve",
    "FunctionalNetwork",
    "NodeIctogenicity",
    "OutcomeComparison",
    "RemovalCurves",
    "Resection",
    "assess",
    "bni_curve",
    "brain_network_ictogenicity",
    "calibrate_coupling",
    "compare_outcomes",
    "functional_network",
    "node_ictogenicity",
    "random_network",
    "removal_curves",
    "rich_club_network",
    "scale_free_network",
    "set_ictogenicity",
    "small_world_network",
    "smallest_resection",
]
