"""Draw the figures of Huang and Huls's paper. Usage: python paper_figures.py OUTPUT.png"""

import sys
from fractions import Fraction

import networkx as nx
import numpy as np
from matplotlib.figure import Figure

import crn2pp
import crn2pp_graphs as graphs
from crn2pp_protocols import product


def plot_run(axes, protocol, agents, label):
    result = crn2pp.run(protocol, agents=agents, time=8, seed=1)
    axes.plot(np.linspace(0, result.time, 101), result.frame["marked share"], label=label)
    axes.axhline(result.limit, color="0.4", linestyle="--", linewidth=0.8)
    axes.set(xlabel="parallel time", ylabel="marked share")
    axes.legend(frameon=False)


def motivating_example(axes):
    protocol = crn2pp.compile("F + E -> G + E [2]; E -> G; F @i 1/2; E @i 1/2; output F")
    for agents in (300, 3000, 1_000_000):
        plot_run(axes, protocol, agents, f"N = {agents:,}")
    axes.set_title("The motivating example tends to 1/(2e)")


def product_protocol(axes):
    first, second = crn2pp.compile("1/sqrt(2)"), crn2pp.compile("1/sqrt(3)")
    both = product(first, second)
    for protocol, label in ((first, "1/√2"), (second, "1/√3"), (both, "their product")):
        plot_run(axes, protocol, 100_000, label)
    axes.set_title(f"A product protocol of {len(both.states)} states")


def draw_unimolecular(axes, system, layout, title):
    graph, limits = graphs.unimolecular_graph(system), graphs.exact_limits(system)
    colours = ["orange" if state in system.output.variables else "0.88" for state in graph]
    labels = {state: f"{state}\n{limit}" for state, limit in limits.states.items()}
    nx.draw(
        graph, layout(graph), axes, labels=labels, node_color=colours, node_size=800, font_size=8
    )
    axes.set_title(f"{title}: the marked share tends to {limits.output}")


def functional_graph():
    successors = dict(zip("ABCDEFGHIJ", "BCAADDHGGI", strict=True))
    return graphs.unimolecular_system(
        successors, dict.fromkeys(successors, Fraction(1, 10)), ["A", "G"]
    )


def by_basin(graph):
    """Each basin gets half of the panel."""
    places = {}
    for side, basin in enumerate(graphs.basins(functional_graph())):
        part = graph.subgraph(sorted(basin.states)).to_undirected()
        places |= nx.kamada_kawai_layout(part, center=(2.6 * side, 0))
    return places


def main(path):
    figure = Figure(figsize=(11, 8), layout="constrained")
    panels = figure.subplots(2, 2).ravel()
    motivating_example(panels[0])
    product_protocol(panels[1])
    draw_unimolecular(panels[2], graphs.rational_cycle(3, 7), nx.circular_layout, "A cycle")
    draw_unimolecular(panels[3], functional_graph(), by_basin, "A functional graph")
    figure.savefig(path, dpi=90)


if __name__ == "__main__":
    main(sys.argv[1])
