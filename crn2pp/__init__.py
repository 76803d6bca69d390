"""Compile chemical reaction networks and polynomial ODEs into population protocols.

This module is the API for users. `crn2pp.toolkit` adds what plugin authors need.
"""

import lazy_loader

# `__init__.pyi` lists the public names. Each is imported on first use, so `--help` is quick.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
