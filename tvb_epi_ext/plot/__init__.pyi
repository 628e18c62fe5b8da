from ._rest import group_working_points as group_working_points
from ._rest import similarity_maps as similarity_maps
from ._rest import simulated_and_empirical as simulated_and_empirical
from ._rest_zones import zone_changes as zone_changes
