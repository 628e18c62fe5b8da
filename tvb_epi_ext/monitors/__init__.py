"""TVB monitors that work in TVB's own loop and in the compiled one."""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
