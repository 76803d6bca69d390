"""Functions on finished protocols: products, complements and derandomisation."""

from crn2pp_protocols._coin import derandomize
from crn2pp_protocols._product_and_complement import complement, product

__all__ = ["complement", "derandomize", "product"]
