"""Functions on finished protocols: products, complements and derandomisation."""

from crn2pp_protocols._algebra import complement, product
from crn2pp_protocols._coin import derandomize

__all__ = ["complement", "derandomize", "product"]
