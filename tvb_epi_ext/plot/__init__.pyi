from ._bifurcations import bifurcation_diagram as bifurcation_diagram
from ._rest import group_working_points as group_working_points
from ._rest import similarity_maps as similarity_maps
from ._rest import simulated_and_empirical as simulated_and_empirical
from ._rest_zones import zone_changes as zone_changes
from ._surgery import bni_curve as bni_curve
from ._surgery import node_ictogenicity as node_ictogenicity
from ._surgery import removal_curves as removal_curves
