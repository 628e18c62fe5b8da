from ._fc import fc as fc
from ._fc import fc_correlation as fc_correlation
from ._fc import windowed_fc as windowed_fc
from ._ictogenicity import ictogenicity as ictogenicity
from ._preprocessing import band_pass as band_pass
from ._preprocessing import preprocess as preprocess
