from ._connectivity import FunctionalConnectivity as FunctionalConnectivity
from ._connectivity import FunctionalConnectivityDynamics as FunctionalConnectivityDynamics
from ._connectivity import GlobalSimilarity as GlobalSimilarity
from ._fmri_dynamics import AcfDecay as AcfDecay
from ._fmri_dynamics import Sfs as Sfs
from ._haemodynamic import BalloonBold as BalloonBold
from ._ictogenicity import Ictogenicity as Ictogenicity
