"""Models from GillesPy2, and protocols to it. GillesPy2 is imported only when it is needed."""

from crn2pp_gillespy2._from_gillespy2 import from_gillespy2
from crn2pp_gillespy2._to_gillespy2 import to_gillespy2

__all__ = ["from_gillespy2", "to_gillespy2"]
