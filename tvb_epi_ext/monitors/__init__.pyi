from ._haemodynamic import BalloonBold as BalloonBold
from ._ictogenicity import Ictogenicity as Ictogenicity
