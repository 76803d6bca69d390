"""The structure of protocols: graphs, network invariants, equilibria and unimolecular limits."""

from crn2pp_graphs._equilibrium import Equilibrium, equilibrium
from crn2pp_graphs._graph_files import to_dot, to_graphml
from crn2pp_graphs._graphs import reaction_graph, state_graph
from crn2pp_graphs._structure import Structure, structure
from crn2pp_graphs._unimolecular import (
    Basin,
    ExactLimits,
    basins,
    exact_limits,
    rational_cycle,
    unimolecular_graph,
    unimolecular_system,
)

__all__ = [
    "Basin",
    "Equilibrium",
    "ExactLimits",
    "Structure",
    "basins",
    "equilibrium",
    "exact_limits",
    "rational_cycle",
    "reaction_graph",
    "state_graph",
    "structure",
    "to_dot",
    "to_graphml",
    "unimolecular_graph",
    "unimolecular_system",
]
