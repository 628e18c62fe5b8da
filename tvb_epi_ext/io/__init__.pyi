from ._results import open_result as open_result
from ._results import save_result as save_result
