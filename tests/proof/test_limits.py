"""The checker of limits: its claims are true, and it refuses a certificate that is too good."""

import random
from contextlib import suppress
from dataclasses import astuple, replace
from fractions import Fraction
from functools import cache
from itertools import islice, product
from math import exp, log

import mpmath
import numpy as np
import pytest
from flint import arb, arb_poly, ctx
from scipy.integrate import solve_ivp

from crn2pp import NotProvedError, Protocol, prove
from crn2pp._proof.limits.balance import balance_of
from crn2pp._proof.limits.certificate import Certificate, check
from crn2pp._proof.limits.tail import Tail
from crn2pp._proof.limits.tube import Piece, follow, values
from crn2pp._proving.prover import certified
from crn2pp._proving.taylor import pieces_of

TINY = Fraction(1, 10**400)


def table(rules, start, marked):
    """A protocol from words such as "AB>UU:1/2", whose states are letters."""
    rows = [(*word[:2], *word[3:5], word[6:] or 1) for word in rules.split()]
    states = sorted({*start, *(state for row in rows for state in row[:4])})
    return Protocol(states, start, rows, tuple(marked))


def exact(number):
    return mpmath.mpf(number.numerator) / number.denominator


def equation(protocol, number):
    """The right-hand side and the start, straight from the rules, in a given type of number."""
    rules = [([*map(protocol.states.index, r[:4])], number(r.probability)) for r in protocol.rules]

    def drift(_, z):
        change = [0] * len(z)
        for (a, b, c, d), probability in rules:
            flux = probability * z[a] * z[b]
            for state, gain in ((a, -flux), (b, -flux), (c, flux), (d, flux)):
                change[state] += gain
        return change

    return drift, [number(share) for share in protocol.initial.values()]


def random_protocol(seed):
    """Odd seeds have a state Z that dies out, and on which a random part of the rules waits."""
    chance = random.Random(seed)
    states = "ABC"
    rules = [
        (a, b, chance.choice(states), chance.choice(states), Fraction(chance.randint(1, 4), 4))
        for a, b in product(states, repeat=2)
        if chance.random() < (0.3 if seed % 2 else 0.9)
    ]
    if seed % 2:
        rules += [("Z", b, chance.choice(states), chance.choice(states), 1) for b in states]
        rules += [(a, "Z", chance.choice(states), "Z", 1) for a in states]
        states += "Z"
    counts = [chance.randint(1, 9) for _ in states]
    start = {s: Fraction(count, sum(counts)) for s, count in zip(states, counts, strict=True)}
    return Protocol(tuple(states), start, rules, tuple(chance.sample(states, 2)))


def claim_holds(protocol, proof):
    """Compare with an integration that is good to about 1e-13, until the bound is below that."""
    low, high, constant, rate = map(float, astuple(proof))
    times = np.linspace(0, 1, 300) ** 2 * log(1e13 * max(constant, 1)) / rate
    drift, start = equation(protocol, float)
    path = solve_ivp(drift, times[[0, -1]], start, "DOP853", times, rtol=3e-14, atol=1e-18).y
    share = sum(path[protocol.states.index(state)] for state in protocol.marked)
    within = abs(share - share[-1]) <= constant * np.exp(-rate * times) + 1e-11
    return within.all() and low - 1e-11 <= share[-1] <= high + 1e-11 and high - low <= 1e-9


def test_the_claims_on_random_protocols_hold():
    proved = 0
    for protocol in map(random_protocol, range(24)):
        with suppress(NotProvedError):  # some settle like a power of t
            assert claim_holds(protocol, prove(protocol)), protocol.balance
            proved += 1
    assert proved >= 14


@pytest.mark.parametrize("seed", range(3))
@mpmath.workdps(20)
def test_the_tube_holds_the_solution_when_the_pieces_are_poor(seed):
    protocol, chance = random_protocol(seed), random.Random(seed)
    drift, start = equation(protocol, exact)
    balance, shares, time = balance_of(protocol), mpmath.odefun(drift, 0, start), Fraction(0)
    with ctx.workprec(100):
        z = list(map(arb, balance.start))
        for piece in islice(pieces_of(balance, 60), 2):
            rows = [[c + chance.randint(0, 2**12) for c in row] for row in piece.coefficients]
            tube = follow(balance.field, z, Piece(piece.length, rows), arb(2) ** -60)
            middle = shares(exact(time + piece.length / 2))
            for path, error, truth in zip(tube.path, tube.error, middle, strict=True):
                assert abs(path(arb(0.5)) - arb(str(truth))) < error
            z, time = tube.end, time + piece.length
            for ball, truth in zip(z, shares(exact(time)), strict=True):
                assert ball.contains(arb(str(truth)))


def test_a_polynomial_is_enclosed_with_the_doubt_in_its_coefficients():
    ball = values(arb_poly([0, arb(0, 1)]))
    assert ball.contains(1)
    assert ball.contains(-1)


# F dies with E and leaves 1/(2e). A and B balance. R fades like 1/t, which nothing else notices.
ALL_KINDS = table(
    "FE>GE EF>GG EE>GE EG>GG EA>GA EB>GB ER>GR ES>GS AA>BA BB>AB:1/4 RR>SR",
    {"F": "1/8", "E": "1/8", "A": "1/2", "R": "1/4"},
    "FA",
)


@cache
def genuine():
    return certified(ALL_KINDS, 9)


def with_tail(**changes):
    certificate = genuine()[0]
    return replace(certificate, tail=replace(certificate.tail, **changes))


def test_one_tail_covers_dying_balancing_and_drifting_states():
    certificate, proof = genuine()
    named = [{ALL_KINDS.states[i] for i in members} for members in certificate.tail.classes]
    assert {"R", "S"} in named
    assert proof.low < exp(-0.25) / 8 + 1 / 6 < proof.high
    assert check(ALL_KINDS, certificate) == proof


def test_a_rate_above_the_true_one_is_refused():
    with pytest.raises(NotProvedError, match="settle too slowly"):
        check(ALL_KINDS, with_tail(rate=Fraction(501, 1000)))  # A and B balance at the rate 1/2
    fading = table("EE>GE EG>GG", {"E": 1}, "G")
    certificate = certified(fading, 9)[0]
    with pytest.raises(NotProvedError, match="die out do so too slowly"):
        check(fading, replace(certificate, tail=replace(certificate.tail, rate=Fraction("1.001"))))


def test_more_digits_or_less_time_are_refused():
    certificate = genuine()[0]
    for changes in ({"digits": 12}, {"pieces": certificate.pieces[:-4]}, {"pieces": ()}):
        with pytest.raises(NotProvedError):
            check(ALL_KINDS, replace(certificate, **changes))
    with pytest.raises(NotProvedError):
        check(ALL_KINDS, replace(certificate, bits=certificate.bits + 1))


def test_a_change_to_any_number_of_a_piece_is_refused():
    certificate = genuine()[0]
    first, *others = certificate.pieces
    nudge = 2**certificate.bits // 10**5
    changed = [replace(first, length=first.length * factor) for factor in (Fraction("1.001"), -1)]
    for i, k in product(range(len(first.coefficients)), range(len(first.coefficients[0]))):
        rows = [list(row) for row in first.coefficients]
        rows[i][k] += nudge
        changed.append(replace(first, coefficients=rows))
    for piece in changed:
        with pytest.raises(NotProvedError):
            check(ALL_KINDS, replace(certificate, pieces=[piece, *others]))


def test_a_jump_to_another_rest_is_refused():
    certificate = genuine()[0]
    last = certificate.pieces[-1]
    rows = [list(row) for row in last.coefficients]
    rows[ALL_KINDS.states.index("F")][0] += 2**certificate.bits // 10**8
    rows[ALL_KINDS.states.index("G")][0] -= 2**certificate.bits // 10**8
    pieces = [*certificate.pieces[:-1], replace(last, coefficients=rows)]
    with pytest.raises(NotProvedError):
        check(ALL_KINDS, replace(certificate, pieces=pieces))


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"rate": Fraction(0)}, "not positive"),
        ({"weights": {2: Fraction(-1)}}, "not positive"),
        ({"weights": {}}, "left out"),
        ({"classes": [[0, 1], [3], [4], [5, 6]]}, "partly marked"),
        ({"classes": [[0], [1, 4], [3], [5, 6]]}, "keep moving"),
        ({"classes": [[0], [1], [3], [4], [5], [6]], "basis": [[1, -1, 0, 0, 0, 0]]}, "a move"),
        ({"basis": [[1, -1, 0, 0, 0], [0, 0, 1, -1, 0]]}, "settle too slowly"),
        ({"basis": [[1, -1, 0, 0, 0], [2, -2, 0, 0, 0]]}, "malformed"),
        ({"basis": []}, "malformed"),
    ],
)
def test_each_condition_of_the_tail_is_checked(changes, reason):
    with pytest.raises(NotProvedError, match=reason):
        check(ALL_KINDS, with_tail(**changes))


def test_scaling_the_weights_or_the_basis_gains_nothing():
    tail, proof = genuine()[0].tail, genuine()[1]
    for factor in (Fraction(1, 10**30), 10**30):
        weights = {state: factor * weight for state, weight in tail.weights.items()}
        basis = [[x / factor for x in vector] for vector in tail.basis]
        assert check(ALL_KINDS, with_tail(weights=weights, basis=basis)) == proof


def test_weights_must_hold_for_every_mix_inside_a_class():
    # E is nearly gone while R lasts, and takes over once S has replaced R.
    start = {"E": TINY, "R": 1 - TINY}
    protocol = table("ER>RR ES>EE RR>SR", start, "E")
    tail = Tail({0: Fraction(1)}, [[1, 2]], [], Fraction(1, 2))
    with pytest.raises(NotProvedError, match="too slowly"):
        check(protocol, Certificate(9, 80, [], tail))


TRAPS = {
    "a slow leak": (f"FE>GE EE>GE EF>GF EG>GG FG>GG:{TINY}", {"F": "1/2", "E": "1/2"}, "F", 0),
    "a tiny seed": ("AB>BB", {"A": 1 - TINY, "B": TINY}, "A", 0),
    "a rare birth": (f"AA>AB:{TINY} AB>BB", {"A": 1}, "A", 0),
    "nearly a tie": ("AB>UU AU>AA BU>BB", {"A": (1 + TINY) / 2, "B": (1 - TINY) / 2}, "A", 1),
    "all rules slow": (f"AB>BB:{TINY}", {"A": "1/2", "B": "1/2"}, "A", 0),
    "a leader election": ("LL>LF", {"L": 1}, "L", None),
    "a cycle": ("RP>PP PS>SS SR>RR", {"R": "1/2", "P": "1/4", "S": "1/4"}, "R", None),
    "a tiny cycle": (
        "RP>PP PS>SS SR>RR",
        {"R": (1 + TINY) / 3, "P": (1 - TINY) / 3, "S": "1/3"},
        "R",
        None,
    ),
}


@pytest.mark.parametrize("name", TRAPS)
def test_no_trap_gets_a_false_proof(name):
    *written, limit = TRAPS[name]
    try:
        proof = prove(table(*written))
    except NotProvedError:
        return
    assert limit is not None
    assert proof.low <= limit <= proof.high


@pytest.mark.parametrize(
    ("rule", "reason"),
    [
        (("F", "G", "G", "G", TINY), "malformed"),  # F leaks away
        (("G", "G", "E", "G", TINY), "should die out"),  # E comes back
    ],
)
def test_a_rule_too_rare_for_floating_point_voids_the_certificate(rule, reason):
    protocol = table("FE>GE EE>GE EF>GF EG>GG", {"F": "1/2", "E": "1/2"}, "F")
    certificate = certified(protocol, 9)[0]
    with pytest.raises(NotProvedError, match=reason):
        check(replace(protocol, rules=(*protocol.rules, rule)), certificate)
