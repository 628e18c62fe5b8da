from . import drivers as drivers
from . import rest as rest
from . import surgery as surgery
from . import vep as vep
