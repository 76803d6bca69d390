"""Print what everyday closed forms and functions cost, and the processor time to compile each."""

import statistics
import time
from fractions import Fraction

import crn2pp

FORMS = [
    *("3/7", "2 - sqrt(3)", "sqrt(2) + sqrt(3) - 3", "cos(pi/8)"),
    *("1/e", "e/3", "3 - e", "sqrt(e) - 1", "exp(-1/e)", "(e - 1)/(e + 1)", "e^2 - 7"),
    *("pi - 3", "2/pi", "6/pi^2", "9/pi^3", "pi^2/6 - 1", "1/sqrt(2*pi)", "pi^3/32"),
    *("ln(3) - 1", "ln(2)^2", "ln(2)/ln(3)", "ln(2*pi)/2", "ln(ln(pi))"),
    *("sin(1)", "sin(2)", "cos(5)", "sin(pi/7)", "atan(3) - 1", "atan(1/pi)"),
    *("gamma", "gamma^2", "exp(gamma)/2", "catalan/pi", "catalan - gamma"),
    *("e/pi", "pi - e", "exp(-pi/2)", "2^-sqrt(2)", "1/(2*gamma)", "e^pi - pi^e"),
]
FUNCTIONS = [
    *(("sin(x)", "x"), ("exp(-x)", "x"), ("ln(1 + x)", "x"), ("x^2", "x"), ("1/(1 + x)", "x")),
    *(("x*y", "x y"), ("sqrt(x)", "x=1/4..1"), ("x*exp(-x)", "x"), ("a/(a + b)", "a=1..2 b=1..3")),
    *(("x^2/(1 + x^2)", "x=0..2"), ("x^4/(1 + x^4)", "x=0..2"), ("atan(x)/2", "x=0..3")),
    *(("(1 + cos(x))/2", "x=0..3"), ("1/(1 + exp(-x))", "x=-2..2")),
]


def measure(text, inputs=""):
    """For a function, the cost is the worst at five evenly spaced places along its ranges."""
    started = time.process_time()
    protocol = crn2pp.compile(text, inputs=inputs.split())
    seconds = time.process_time() - started
    starts = [along(protocol, Fraction(k, 4)) for k in range(5)] if inputs else [protocol]
    return len(protocol.states), max(crn2pp.forecast(p).cost for p in starts), seconds


def along(protocol, part):
    return protocol.at(**{x: a + (b - a) * part for x, (a, b) in protocol.inputs.ranges.items()})


def main():
    measure("pi/5")  # the first compilation also imports the libraries
    print("\n### Closed forms\n\n| closed form | states | cost | CPU seconds |\n|---|---|---|---|")
    rows = []
    for text in FORMS:
        rows.append(measure(text))
        print("| `{}` | {} | {:.3g} | {:.1f} |".format(text, *rows[-1]), flush=True)
    medians = map(statistics.median, zip(*rows, strict=True))
    print("| median | {:g} | {:.3g} | {:.1f} |".format(*medians))
    print("\n### Functions\n\n| function | inputs | states | cost | CPU seconds |")
    print("|---|---|---|---|---|")
    for source in FUNCTIONS:
        print("| `{}` | {} | {} | {:.3g} | {:.1f} |".format(*source, *measure(*source)), flush=True)


if __name__ == "__main__":
    main()
