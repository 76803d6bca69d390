"""Run in QBee's own environment: quadratise the system on standard input, and time it."""

import json
import sys
import time

import qbee
import sympy

equations = json.load(sys.stdin)
unknowns = dict(zip(equations, qbee.functions(", ".join(equations)), strict=True))
system = [
    (unknowns[name], sum(sympy.Rational(c) * sympy.Mul(*map(unknowns.get, m)) for c, m in terms))
    for name, terms in equations.items()
]
started = time.perf_counter()
result = qbee.polynomialize_and_quadratize(system)
print(json.dumps([result.new_vars_count, time.perf_counter() - started]))
