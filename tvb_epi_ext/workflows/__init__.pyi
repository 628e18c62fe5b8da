from . import drivers as drivers
from . import fmri as fmri
from . import rest as rest
from . import surgery as surgery
from . import vep as vep
