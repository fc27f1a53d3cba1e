"""Operator strings with sums and coefficients, parsed by recursive descent.

::

    sum     = [sign] product {sign (product | "h.c.")}
    product = atom {["*" | "⊗" | "," | "@"] atom | "/" atom}
    atom    = number | "pi" | function "(" sum ")" | "(" sum ")" | name [site]
            | "[" {name site} "]"

The last form is how OpenFermion prints a product. `tokens.py` lists the forms of a site. Numbers
are kept exact for as long as they are rational.
"""

import cmath
import re
from collections import defaultdict
from fractions import Fraction
from itertools import pairwise
from typing import NoReturn, TypeAlias

from .._tools.gaussian import Gaussian
from .._tools.memory import require_memory
from .._tools.warn import warn
from .names import adjoint_symbol, plain_text
from .tokens import site_of, split_tokens, symbol_of

Word: TypeAlias = tuple[tuple[int, str], ...]  # (site, symbol), from left to right
Sum: TypeAlias = dict[Word, Gaussian]

_ONE = Gaussian.of(1)
_FUNCTIONS = {"sqrt": cmath.sqrt, "exp": cmath.exp, "cos": cmath.cos, "sin": cmath.sin}
# Far beyond the range of floats. The exact value of 1e999999999 would take hours to write out.
_LARGEST_EXPONENT = 9999
_NEARLY_A_SITE = re.compile(r"\s*\(\s*[+-]?[\d.]+\s*\)")  # as in "Z (2)" or "Z(0.5)"
_NEARLY_A_SECOND_SITE = re.compile(r"\s+\d+(?![\d.j/e])")  # as in "Z@1 2"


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
        if re.search(r"\[\s*\d+\^", text):
            self._unreadable("it holds fermions; apply a Jordan-Wigner transformation first")
        if re.search(r"[⁰¹²³⁴-⁹]|\^\{?\d|\*\*", text):
            self._unreadable("powers are not read; write a site as in 'X@2' or 'X_2'")
        self._tokens, self._next = split_tokens(self._plain, _short(text)), 0
        self._doubts: list[str] = []  # about parts that can be read, but may be meant otherwise

    def whole(self) -> Sum:
        self._require_unambiguous()
        total = self._sum()
        if self._next < len(self._tokens):
            self._unreadable(f"{self._tokens[self._next][0]!r} is out of place")
        self._note_doubtful_tokens()
        for doubt in dict.fromkeys(self._doubts):
            warn(f"in the operator {_short(self._text)}, {doubt}")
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
        start, product = self._next, self._atom()
        while True:
            middle = self._next
            if self._take("/"):
                divisor = self._number(self._atom(), "a divisor", middle)
                if not divisor:
                    self._unreadable("it divides by zero")
                product = {word: value / divisor for word, value in product.items()}
                if self._peek("number") or self._peek("pi") or self._peek("function"):
                    self._ambiguous("it is not clear where the divisor ends; use parentheses")
            elif (mark := self._take("*", "⊗", ",", "@")) or self._starts_atom():
                factor = self._atom()
                before, after = self._tokens[start:middle], self._tokens[middle : self._next]
                if _is_number(factor) != _is_number(product):
                    self._check_coefficient(before if _is_number(product) else after, mark)
                elif _is_number(factor) and mark in (",", "@"):
                    self._check_coefficient(after, mark)
                product = self._times(product, factor)
            else:
                return product

    def _atom(self) -> Sum:
        if sign := self._take("+", "-"):
            return {
                word: value * (-1 if sign == "-" else 1) for word, value in self._atom().items()
            }
        if not self._starts_atom():
            self._unreadable("an operator or a number is missing")
        start, token = self._next, self._tokens[self._next]
        self._next += 1
        if token["number"]:
            if abs(int(token["exponent"] or 0)) > _LARGEST_EXPONENT:
                self._unreadable(f"{token[0][:20]} lies beyond 1e±300; rescale the operator")
            return {(): Gaussian.of(Fraction(token["number"])) * (1j if token["unit"] else 1)}
        if token["pi"]:
            return {(): Gaussian.of(cmath.pi)}
        if token["identity"]:
            return {(): _ONE}
        if token["mark"] == "[":
            return self._bracketed_product()
        if token["function"] or token["mark"]:
            inner = self._sum()
            if not self._take(")"):
                self._unreadable("a ')' is missing")
            if name := token["function"]:
                argument = complex(self._number(inner, f"the argument of {name}", start))
                return {(): Gaussian.of(_FUNCTIONS[name.lower()](argument))}
            return inner
        return {_word(token): _ONE}

    def _bracketed_product(self) -> Sum:
        """Only names may stand here, so that a commutator is never taken for a product."""
        product: Sum = {(): _ONE}
        while self._peek("site") or self._peek("early_site"):
            product = self._times(product, self._atom())
        if not self._take("]"):
            self._unreadable(
                "square brackets hold only names with their sites, as in '0.5 [X0 Y1]'; "
                "use parentheses for a sum, and write out a commutator"
            )
        return product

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

    def _number(self, value: Sum, what: str, start: int) -> Gaussian:
        """The number that has just been read, from the token `start` on."""
        if not _is_number(value):
            self._unreadable(f"{what} is not a number")
        self._check_coefficient(self._tokens[start : self._next], "*")
        return value[()]

    def _check_coefficient(self, tokens: list[re.Match], mark: str) -> None:
        """These tokens make a number, which `mark` joins to a product. Was a number meant?"""
        if mark == "@" and not any(token["identity"] for token in tokens):
            self._ambiguous(
                "'@' stands beside a number; put a site right after its name, as in 'X@2', "
                "and use * for a coefficient"
            )
        if any(symbol_of(token) == "I" for token in tokens):
            self._doubts.append(
                "an identity without a site is read as the factor 1; if it stands for √-1, as I "
                "does in SymPy, write 1j, and if it holds a place, give the sites, as in 'I@0 Z@1'"
            )
        elif mark in (",", "⊗"):
            self._doubts.append(
                f"the number beside {mark!r} is read as a coefficient; if it is one, use *, and "
                "otherwise give each factor its own site, as in 'I@0 Z@1'"
            )

    def _note_doubtful_tokens(self) -> None:
        for token in filter(symbol_of, self._tokens):
            pattern = _NEARLY_A_SITE if site_of(token) is None else _NEARLY_A_SECOND_SITE
            if number := pattern.match(self._plain, token.end()):
                self._doubts.append(
                    f"{number[0].strip()} after {token[0]} is read as a coefficient; if it is one, "
                    "put it first, and otherwise give each factor its own site, as in 'Z@1 Z@2'"
                )
            if token[0].startswith("SX("):
                self._doubts.append(
                    "SX is read as the spin operator Sx; write Sx if that is meant, and pass a "
                    "matrix for PennyLane's square root of X"
                )

    def _require_unambiguous(self) -> None:
        names = [token for token in self._tokens if symbol_of(token) not in (None, "I")]
        for token in self._tokens:
            rest = self._plain[token.end() : token.end() + 40]
            is_bare = bool(token["name"] and not token["site"])
            if token["unit"] == "i" or (is_bare and token["name"] == "i"):
                self._ambiguous(
                    "'i' may be the identity or √-1; write I for one, and 1j for the other"
                )
            if token["site"] and re.match(r"\.|[eEj]", rest):
                self._unreadable("give every factor an integer site, as in 'X@0 Y@1'")
            if is_bare and re.match(r"\(\s*\)", rest):
                self._unreadable(f"{token[0]}() names no site; write {token[0]}@2 for site 2")
            if is_bare and (site := re.match(r"(-\d+|\s+\d+)(?![\d.j/e])", rest)):
                self._ambiguous(
                    f"{site[0].strip()} may be a site or a number; write {token[0]}@"
                    f"{site[0].strip()} for a site, and put a number first or between spaces"
                )
            if token["number"] and re.match(r",\d|\s+[\d.]|\.", rest):
                self._ambiguous("two numbers follow each other; write 0.5, or put * between them")
        if len({site_of(token) is None for token in names}) > 1:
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
        return not is_over and self._peek("mark") in (None, "(", "[")

    def _unreadable(self, reason: str) -> NoReturn:
        raise ValueError(f"cannot read the operator {_short(self._text)}: {reason}")

    def _ambiguous(self, reason: str) -> NoReturn:
        raise ValueError(f"the operator {_short(self._text)} is ambiguous: {reason}")


def overlap_error(one: str, other: str, site: int) -> ValueError:
    return ValueError(
        f"{one} and {other} both act on site {site}, so their order is ambiguous; "
        "give each its own site, as in 'X@0 Y@1', or pass the product matrix"
    )


def _is_number(value: Sum) -> bool:
    return value.keys() == {()}


def _word(token: re.Match) -> Word:
    """A ket and a bra on several sites become one symbol for each."""
    symbol, site = symbol_of(token) or "", site_of(token) or 0
    if (match := re.fullmatch(r"\|(\d+)><(\d+)\|", symbol)) and len(match[1]) == len(match[2]):
        digits = zip(match[1], match[2], strict=True)
        return tuple((site + n, f"|{ket}><{bra}|") for n, (ket, bra) in enumerate(digits))
    return () if symbol == "I" and site_of(token) is None else ((site, symbol),)


def _adjoint(total: Sum) -> Sum:
    return {
        tuple((site, adjoint_symbol(symbol)) for site, symbol in word): value.conjugate()
        for word, value in total.items()
    }


def _short(text: str) -> str:
    return repr(text if len(text) <= 80 else f"{text[:77]}...")
