"""Operator strings with sums and coefficients, parsed by recursive descent.

::

    sum     = [sign] product {sign (product | "h.c.")}
    product = atom {["*" | "⊗" | ","] atom | "/" atom}
    atom    = number | "pi" | function "(" sum ")" | "(" sum ")" | name [site]
    site    = "@" integer | "_" integer | digits, right after the name

Numbers are kept exact for as long as they are rational.
"""

import cmath
import re
from collections import defaultdict
from fractions import Fraction
from itertools import pairwise
from typing import NoReturn, TypeAlias

from .._tools.gaussian import Gaussian
from .._tools.memory import require_memory
from .names import FORMS, adjoint_symbol, known_symbol, plain_text

Word: TypeAlias = tuple[tuple[int, str], ...]  # (site, symbol), from left to right
Sum: TypeAlias = dict[Word, Gaussian]

_ONE = Gaussian.of(1)
_FUNCTIONS = {"sqrt": cmath.sqrt, "exp": cmath.exp, "cos": cmath.cos, "sin": cmath.sin}
_DIGITS = r"(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{1,3})?"
_LOWER_SITE = r"_(?:\{\s*[+-]?\d+\s*\}|[+-]?\d+)"
_AXIS = r"[\^_]?\{?(?:plus|minus|[xyzpm+-])\}?"
_TOKEN = re.compile(
    rf"""(?P<adjoint>h\.?\s?c\.?(?![a-z]))
    | (?P<number>{_DIGITS})(?P<unit>j|(?-i:i)(?![a-z@_\d]))?
    | (?P<function>{"|".join(_FUNCTIONS)})\s*\(
    | (?P<pi>\\?pi(?![a-z])|π)
    | \\?(?P<stem>sigma|σ|s)(?P<early_site>{_LOWER_SITE})(?P<axis>{_AXIS})
    | (?P<name>\|\s*\d+\s*>\s*<\s*\d+\s*\| | \\?(?:sigma|pauli|σ|s){_AXIS} | identity|id|[ixyzn])
      (?P<site>\s*@\s*[+-]?\s*\d+ | {_LOWER_SITE} | \d+)?
    | (?P<mark>[-+*/(),⊗])""",
    re.IGNORECASE | re.VERBOSE,
)


def parse_sum(text: str) -> Sum:
    """The coefficient of each product of symbols.

    >>> {word: complex(value) for word, value in parse_sum("1 - 2j (S+0 X1 + h.c.)").items()}
    {(): (1+0j), ((0, 'S+'), (1, 'X')): -2j, ((0, 'S-'), (1, 'X')): -2j}
    """
    try:
        return _Parser(text).whole()
    except (RecursionError, OverflowError):
        raise ValueError(
            f"the operator {_short(text)} is nested too deeply, or overflows"
        ) from None


class _Parser:
    def __init__(self, text: str) -> None:
        self._text, self._plain = text, plain_text(text).replace("$", " ").replace("·", "*")
        self._tokens: list[re.Match] = []
        self._next = 0
        if re.search(r"[⁰¹²³⁴-⁹]|\^\{?\d|\*\*", text):
            self._unreadable("powers are not read; write a site as in 'X@2' or 'X_2'")
        position = 0
        while blank := re.compile(r"\s*(?=\S)").match(self._plain, position):
            if not (token := _TOKEN.match(self._plain, blank.end())):
                where = f" (at {self._plain[blank.end() :][:12]!r})" if position else ""
                raise ValueError(f"unknown operator {_short(text)}{where}; {FORMS}")
            self._tokens.append(token)
            position = token.end()

    def whole(self) -> Sum:
        if not self._tokens:
            raise ValueError(f"unknown operator {self._text!r}; {FORMS}")
        self._require_unambiguous()
        total = self._sum()
        if self._next < len(self._tokens):
            self._unreadable(f"{self._tokens[self._next][0]!r} is out of place")
        return total

    def _sum(self) -> Sum:
        total: Sum = defaultdict(lambda: Gaussian.of(0))
        summands: list[Sum] = []
        sign = self._take("+", "-") or "+"
        while sign:
            if self._peek("adjoint"):
                self._next += 1
                summand, summands = self._adjoint_of(summands), []
            else:
                summands.append(summand := self._product())
            if sign == "-":
                summand.update({word: value * -1 for word, value in summand.items()})
            for word, value in summand.items():
                total[word] += value
            sign = self._take("+", "-")
        return dict(total)

    def _adjoint_of(self, summands: list[Sum]) -> Sum:
        """Of the terms since the last h.c."""
        if not summands:
            self._unreadable("'h.c.' has nothing before it")
        if len(summands) > 1 and any(_adjoint(summand) == summand for summand in summands):
            self._ambiguous(
                "'h.c.' may or may not repeat the Hermitian terms before it; "
                "use parentheses, as in 'Z@0 + (S+@0 S-@1 + h.c.)'"
            )
        total: Sum = defaultdict(lambda: Gaussian.of(0))
        for summand in summands:
            for word, value in summand.items():
                total[word] += value
        return _adjoint(total)

    def _product(self) -> Sum:
        product = self._atom()
        while True:
            if self._take("/"):
                divisor = self._number(self._atom(), "a divisor")
                if not divisor:
                    self._unreadable("it divides by zero")
                product = {word: value / divisor for word, value in product.items()}
                if self._peek("number") or self._peek("pi") or self._peek("function"):
                    self._ambiguous("it is not clear where the divisor ends; use parentheses")
            elif self._take("*", "⊗", ",") or self._starts_atom():
                product = self._times(product, self._atom())
            else:
                return product

    def _atom(self) -> Sum:
        if sign := self._take("+", "-"):
            return {
                word: value * (-1 if sign == "-" else 1) for word, value in self._atom().items()
            }
        if not self._starts_atom():
            self._unreadable("an operator or a number is missing")
        token = self._tokens[self._next]
        self._next += 1
        if token["number"]:
            return {(): Gaussian.of(Fraction(token["number"])) * (1j if token["unit"] else 1)}
        if token["pi"]:
            return {(): Gaussian.of(cmath.pi)}
        if token["function"] or token["mark"]:
            inner = self._sum()
            if not self._take(")"):
                self._unreadable("a ')' is missing")
            if name := token["function"]:
                argument = complex(self._number(inner, f"the argument of {name}"))
                return {(): Gaussian.of(_FUNCTIONS[name.lower()](argument))}
            return inner
        return {_word(token): _ONE}

    def _times(self, first: Sum, second: Sum) -> Sum:
        count = len(first) * len(second)
        size = 1000 * count * (1 + max(map(len, first)) + max(map(len, second)))
        require_memory(size, f"multiplying out {count} terms", "pass the factors as a quimb MPO")
        product: Sum = defaultdict(lambda: Gaussian.of(0))
        for left, a in first.items():
            for right, b in second.items():
                word = tuple(sorted(left + right))
                for (site, one), (next_site, other) in pairwise(word):
                    if site == next_site:
                        raise overlap_error(one, other, site)
                product[word] += a * b
        return dict(product)

    def _number(self, value: Sum, what: str) -> Gaussian:
        if value.keys() != {()}:
            self._unreadable(f"{what} is not a number")
        return value[()]

    def _require_unambiguous(self) -> None:
        names = [token for token in self._tokens if _symbol(token) not in (None, "I")]
        for token in self._tokens:
            rest = self._plain[token.end() : token.end() + 40]
            is_bare = bool(token["name"] and not token["site"])
            if token["unit"] == "i" or (is_bare and token["name"] == "i"):
                self._ambiguous(
                    "'i' may be the identity or √-1; write I for one, and 1j for the other"
                )
            if token["site"] and re.match(r"\.|[eEj]", rest):
                self._unreadable("give every factor an integer site, as in 'X@0 Y@1'")
            if is_bare and (site := re.match(r"(-\d+|\s+\d+)(?![\d.j/e])", rest)):
                self._ambiguous(
                    f"{site[0].strip()} may be a site or a number; write {token[0]}@"
                    f"{site[0].strip()} for a site, and put a number first or between spaces"
                )
            if token["number"] and re.match(r",\d|\s+[\d.]|\.", rest):
                self._ambiguous("two numbers follow each other; write 0.5, or put * between them")
        if len({_has_site(token) for token in names}) > 1:
            self._ambiguous(
                "only some factors say where they act; give every factor an integer site"
            )

    def _peek(self, group: str) -> str | None:
        return self._tokens[self._next][group] if self._next < len(self._tokens) else None

    def _take(self, *marks: str) -> str:
        if (mark := self._peek("mark")) not in marks:
            return ""
        self._next += 1
        return mark

    def _starts_atom(self) -> bool:
        is_over = self._next == len(self._tokens) or self._peek("adjoint")
        return not is_over and self._peek("mark") in (None, "(")

    def _unreadable(self, reason: str) -> NoReturn:
        raise ValueError(f"cannot read the operator {_short(self._text)}: {reason}")

    def _ambiguous(self, reason: str) -> NoReturn:
        raise ValueError(f"the operator {_short(self._text)} is ambiguous: {reason}")


def overlap_error(one: str, other: str, site: int) -> ValueError:
    return ValueError(
        f"{one} and {other} both act on site {site}, so their order is ambiguous; "
        "give each its own site, as in 'X@0 Y@1', or pass the product matrix"
    )


def _symbol(token: re.Match) -> str | None:
    return (
        known_symbol(token["name"] or token["stem"] + token["axis"])
        if token["name"] or token["stem"]
        else None
    )


def _has_site(token: re.Match) -> bool:
    return bool(token["site"] or token["early_site"])


def _word(token: re.Match) -> Word:
    """A ket and a bra on several sites become one symbol for each."""
    symbol = _symbol(token) or ""
    site = int(re.sub(r"[\s@_{}]", "", token["site"] or token["early_site"] or "0"))
    if (match := re.fullmatch(r"\|(\d+)><(\d+)\|", symbol)) and len(match[1]) == len(match[2]):
        digits = zip(match[1], match[2], strict=True)
        return tuple((site + n, f"|{ket}><{bra}|") for n, (ket, bra) in enumerate(digits))
    return () if symbol == "I" and not _has_site(token) else ((site, symbol),)


def _adjoint(total: Sum) -> Sum:
    return {
        tuple((site, adjoint_symbol(symbol)) for site, symbol in word): value.conjugate()
        for word, value in total.items()
    }


def _short(text: str) -> str:
    return repr(text if len(text) <= 80 else f"{text[:77]}...")
