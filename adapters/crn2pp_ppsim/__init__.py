"""Protocols to and from ppsim. ppsim itself is imported only when a simulation is made."""

from crn2pp_ppsim._export import simulation, to_ppsim
from crn2pp_ppsim._import import from_ppsim

__all__ = ["from_ppsim", "simulation", "to_ppsim"]
