"""Figures. Each function returns a matplotlib Figure, and none touches pyplot's state."""

import lazy_loader

# __init__.pyi lists them. The figures of stores import Zarr, which a record's figure does not need.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
