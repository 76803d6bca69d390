"""Print a table of what everyday closed forms cost, and the processor time to compile each."""

import statistics
import time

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


def measure(text):
    started = time.process_time()
    protocol = crn2pp.compile(text)
    seconds = time.process_time() - started
    return len(protocol.states), crn2pp.forecast(protocol).cost, seconds


def main():
    measure("pi/5")  # the first compilation also imports the libraries
    print("\n### Closed forms\n\n| closed form | states | cost | CPU seconds |\n|---|---|---|---|")
    rows = []
    for text in FORMS:
        rows.append(measure(text))
        print("| `{}` | {} | {:.3g} | {:.1f} |".format(text, *rows[-1]), flush=True)
    medians = map(statistics.median, zip(*rows, strict=True))
    print("| median | {:g} | {:.3g} | {:.1f} |".format(*medians))


if __name__ == "__main__":
    main()
