"""A parser of arithmetic. It builds a tree and never evaluates user text as code."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Literal, NamedTuple, NoReturn

from crn2pp._model.errors import InputError, LimitError
from crn2pp._model.size_limits import MAX_NESTING

_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
NAME = rf"[^\W\d{_RAISED}][^\W{_RAISED}]*"
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"

# Each look-alike becomes one character, so that columns still point at the user's text.
_LOOK_ALIKES = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2013", "-")
    | dict.fromkeys("\u2032\u2019\u2018\u02b9\u02bc\u00b4", "'")
    | dict.fromkeys("\u00d7\u00b7\u22c5\u2217", "*")
    | dict.fromkeys("\u00f7\u2044\u2215", "/")
    | dict.fromkeys("\u200b\u2060\ufeff", " ")
    | {"\N{MICRO SIGN}": "\N{GREEK SMALL LETTER MU}"}
)


_compiled = cache(re.compile)


class Node(NamedTuple):
    """One node of an expression.

    A "number" or a "name" holds its `text`. A "call" holds a function's name in `text`, and its
    `arguments`. Operators are calls too: "+" and "*" of any number of arguments, "-" and "/" of
    one (negation and reciprocal), and "^" of two.
    """

    kind: Literal["number", "name", "call"]
    text: str
    column: int
    arguments: tuple[Node, ...] = ()


class PlacedError(InputError):
    """An error at a known column of the text being read."""

    def __init__(self, message: str, column: int = 0) -> None:
        super().__init__(message)
        self.column = column


class PlacedLimitError(PlacedError, LimitError):
    """A limit passed at a known column."""


@contextmanager
def at_column(column: int) -> Iterator[None]:
    """Give any input error from the block this column, unless it has one."""
    try:
        yield
    except PlacedError:
        raise
    except InputError as error:
        kind = PlacedLimitError if isinstance(error, LimitError) else PlacedError
        raise kind(str(error), column) from None


@contextmanager
def located(place: str) -> Iterator[None]:
    """Start the message of any `InputError` from the block with `place`, and its column if known.

    >>> with located("reaction R1"):
    ...     parse_expression("k * (A")
    Traceback (most recent call last):
    crn2pp._model.errors.InputError: reaction R1, column 7: expected ')' to close the '('...
    """
    try:
        yield
    except InputError as error:
        column = f", column {error.column}" if isinstance(error, PlacedError) else ""
        kind = LimitError if isinstance(error, LimitError) else InputError
        raise kind(f"{place}{column}: {error}") from None


def parse_expression(text: str) -> Node:
    """Parse numbers, names, calls, brackets and + - * / ^ (or **) into a tree.

    >>> parse_expression("2*x").arguments[1]
    Node(kind='name', text='x', column=3, arguments=())
    """
    scanner = Scanner(text)
    node = scanner.expression()
    scanner.expect(r"\Z", "an operator or the end")
    return node


def plain(text: str) -> str:
    """Replace typographic characters by the ones that they stand for."""
    return text if text.isascii() else text.translate(_LOOK_ALIKES)


class Scanner:
    """A cursor over one line, with a recursive-descent parser of expressions."""

    def __init__(self, text: str) -> None:
        self.text = plain(text)
        self._depth = 0
        self._skip_to(0)

    def _skip_to(self, position: int) -> None:
        while self.text[position : position + 1].isspace():
            position += 1
        self.position = position

    @property
    def column(self) -> int:
        """The column of the next character that is not a space."""
        return self.position + 1

    def sees(self, pattern: str) -> re.Match[str] | None:
        """Match the next token without consuming it."""
        return _compiled(pattern).match(self.text, self.position)

    def take(self, pattern: str) -> str | None:
        """Consume and return the next token if it matches."""
        if match := self.sees(pattern):
            self._skip_to(match.end())
            return match[0]
        return None

    def expect(self, pattern: str, wanted: str) -> str:
        """Consume and return the next token, or fail saying what was `wanted`."""
        token = self.take(pattern)
        return self.fail(wanted) if token is None else token

    def fail(self, wanted: str) -> NoReturn:
        """Raise an error at the cursor."""
        token = self.sees(r"\w{1,30}|.")
        found = repr(token[0]) if token else "the end"
        if self.sees(r"(?<=\d),\d"):
            found += "; write a decimal point, and no separator of thousands"
        elif self.sees(rf"(?<=\d){NAME}"):
            found += "; write * between factors"
        raise PlacedError(f"expected {wanted}, found {found}", self.column)

    def expression(self) -> Node:
        """Parse a sum."""
        column, terms = self.column, [self._product()]
        while sign := self.take(r"[-+]"):
            term = self._product()
            terms.append(term if sign == "+" else Node("call", "-", term.column, (term,)))
        return terms[0] if len(terms) == 1 else Node("call", "+", column, tuple(terms))

    def _product(self) -> Node:
        column, factors = self.column, [self._signed()]
        while sign := self.take(r"[*/]"):
            factor = self._signed()
            factors.append(factor if sign == "*" else Node("call", "/", factor.column, (factor,)))
        return factors[0] if len(factors) == 1 else Node("call", "*", column, tuple(factors))

    def _signed(self) -> Node:
        column = self.column
        self._depth += 1
        if self._depth > MAX_NESTING:
            raise PlacedLimitError(f"the nesting passes the limit of {MAX_NESTING} levels", column)
        if sign := self.take(r"[-+]"):
            operand = self._signed()
            node = operand if sign == "+" else Node("call", "-", column, (operand,))
        else:
            node = self._power()
        self._depth -= 1
        return node

    def _power(self) -> Node:
        base = self._atom()
        column = self.column
        if self.take(r"\^|\*\*"):
            return Node("call", "^", column, (base, self._signed()))
        if raised := self.take(f"[{_RAISED}]+"):
            digits = "".join(str(_RAISED.index(digit)) for digit in raised)
            return Node("call", "^", column, (base, Node("number", digits, column)))
        return base

    def _atom(self) -> Node:
        column = self.column
        if number := self.take(_NUMBER):
            return Node("number", number, column)
        if self.take(r"\("):
            inner = self.expression()
            self.expect(r"\)", f"')' to close the '(' in column {column}")
            return inner
        name = self.expect(NAME, "a number, a name or '('")
        if not self.take(r"\("):
            return Node("name", name, column)
        arguments = [] if self.sees(r"\)") else [self.expression()]
        while self.take(","):
            arguments.append(self.expression())
        self.expect(r"\)", f"')' to close '{name}(' in column {column}")
        return Node("call", name, column, tuple(arguments))
