"""Protocols to and from ppsim. ppsim itself is imported only when a simulation is made."""

from crn2pp_ppsim._from_ppsim import from_ppsim
from crn2pp_ppsim._to_ppsim import simulation, to_ppsim

__all__ = ["from_ppsim", "simulation", "to_ppsim"]
