from . import rest as rest
from . import surgery as surgery
