"""Pure functions on arrays. Signals are (time, region); times are in seconds and rates in Hz."""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
