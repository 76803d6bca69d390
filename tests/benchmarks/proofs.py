"""Time `prove` on the built-in constants: python tests/benchmarks/proofs.py [SOURCE ...]"""

import sys
from time import process_time

import crn2pp

CONSTANTS = ["1/e", "pi/4", "dottie", "catalan", "gamma"]
DIGITS = (9, 50)


def row(source):
    """Processor time for the search and the check together, without compiling."""
    protocol = crn2pp.compile(source)
    times = []
    for digits in DIGITS:
        start = process_time()
        proof = crn2pp.prove(protocol, digits=digits, seconds=600)
        times.append(f"{process_time() - start:.1f}")
    bound = f"{float(proof.constant):g}·exp(-{float(proof.rate):g}·t)"
    return [f"`{source}`", len(protocol.states), *times, bound]


if __name__ == "__main__":
    crn2pp.prove("1/2")  # so that no row pays for the imports
    head = ["number", "states", *(f"{digits} digits, s" for digits in DIGITS), "proved distance"]
    for cells in (head, ["---"] * len(head), *map(row, sys.argv[1:] or CONSTANTS)):
        print("|", " | ".join(map(str, cells)), "|")
