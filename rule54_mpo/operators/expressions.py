"""The parser of operator strings, which works by recursive descent on their tokens.

::

    string  = plain | sum
    plain   = name | name "@" site {separators name "@" site}
    sum     = [sign] product {sign (product | "h.c.")}
    product = atom {["*" | "⊗" | "," | "@"] atom | "/" atom}
    atom    = number | "pi" | function "(" sum ")" | "(" sum ")" | name [site]
            | "[" {name site} "]"

A *plain product* such as "X@0 Y@1" holds no arithmetic, so its factors are returned as they stand.
A sum is multiplied out, and its coefficients stay exact for as long as they are rational. The
square brackets are how OpenFermion prints a product. `tokens.py` lists the ways to write a site.
"""

import cmath
import re
from collections import defaultdict
from fractions import Fraction
from itertools import pairwise
from typing import NoReturn, TypeAlias

from .._tools.display import shortened
from .._tools.gaussian import Gaussian
from .._tools.memory import require_memory
from .._tools.warn import warn
from .names import (
    HOW_TO_WRITE_OPERATORS,
    KET_BRA,
    adjoint_symbol,
    plain_text,
    suggested_product,
)
from .tokens import SEPARATOR, Token, split_tokens, without_typesetting

Product: TypeAlias = tuple[tuple[int, str], ...]  # the (site, symbol) of each factor
Sum: TypeAlias = dict[Product, Gaussian]  # the coefficient of each product, whose sites ascend

# A generous estimate of what the Python objects for one factor of one term take.
BYTES_PER_PARSED_FACTOR = 1000
_ONE = Gaussian.of(1)
_END = Token("end", "", 0)
_FUNCTIONS = {"sqrt": cmath.sqrt, "exp": cmath.exp, "cos": cmath.cos, "sin": cmath.sin}
# A larger power of ten is refused at once, since the exact value of 1e999999999 would take hours
# to compute. This limit lies far beyond the range of floats.
_LARGEST_TYPED_EXPONENT = 9999
_LONGEST_QUOTED_OPERATOR = 80  # characters in a message, about one line of a terminal
# The checks for ambiguity see this much after a token, so that their cost is linear in the length.
_LOOKAHEAD_CHARACTERS = 40
_NEARLY_A_SITE = re.compile(r"\s*\(\s*[+-]?[\d.]+\s*\)")  # as in "Z (2)" or "Z(0.5)"
_NEARLY_A_SECOND_SITE = re.compile(r"\s+\d+(?![\d.j/e])")  # as in "Z@1 2"


def parse_string(text: str) -> Product | Sum:
    """The factors of a plain product in the order written, or else the terms of a sum.

    >>> parse_string(" σx @ -1  S^+@2 ")
    ((-1, 'X'), (2, 'S+'))
    >>> {term: complex(value) for term, value in parse_string("1 - 2j (S+0 X1 + h.c.)").items()}
    {(): (1+0j), ((0, 'S+'), (1, 'X')): -2j, ((0, 'S-'), (1, 'X')): -2j}
    """
    try:
        return _Parser(text).parse()
    except (RecursionError, OverflowError):
        raise ValueError(
            f"the operator {_short(text)} is nested too deeply, or overflows"
        ) from None


class _Parser:
    """One pass over the tokens of a string, with a method for each rule of the grammar."""

    def __init__(self, text: str) -> None:
        self._text, self._plain = text, plain_text(text)
        self._bare = without_typesetting(self._plain)
        self._tokens, self._next = split_tokens(self._plain), 0
        self._doubts: list[str] = []  # warnings about parts that may have been meant otherwise

    def parse(self) -> Product | Sum:
        if self._is_plain_product():
            return tuple((token.site or 0, token.symbol) for token in self._tokens if token.symbol)
        self._require_known_tokens()
        self._require_unambiguous()
        total = self._sum()
        if self._next < len(self._tokens):
            self._unreadable(f"{self._tokens[self._next].text!r} is out of place")
        self._note_doubtful_tokens()
        for doubt in dict.fromkeys(self._doubts):
            warn(f"in the operator {_short(self._text)}, {doubt}")
        return total

    def _is_plain_product(self) -> bool:
        """Whether the string starts with a factor, and holds only factors and separators."""
        factors = "".join(token.as_factor for token in self._tokens)
        has_more = re.sub(SEPARATOR, "", self._plain) != re.sub(SEPARATOR, "", factors)
        return bool(self._tokens and self._tokens[0].as_factor) and not has_more

    def _sum(self) -> Sum:
        total: Sum = defaultdict(lambda: Gaussian.of(0))
        summands: list[Sum] = []
        sign = self._take("+", "-") or "+"
        while sign:
            if self._take("adjoint"):
                summand, summands = self._adjoint_of(summands), []
            else:
                summands.append(summand := self._product())
            if sign == "-":
                summand.update({factors: value * -1 for factors, value in summand.items()})
            for factors, value in summand.items():
                total[factors] += value
            sign = self._take("+", "-")
        return dict(total)

    def _adjoint_of(self, summands: list[Sum]) -> Sum:
        """What "h.c." stands for: the adjoint of the summands since the previous "h.c."."""
        if not summands:
            self._unreadable("'h.c.' has nothing before it")
        if len(summands) > 1 and any(_adjoint(summand) == summand for summand in summands):
            self._ambiguous(
                "'h.c.' may or may not repeat the Hermitian terms before it; "
                "use parentheses, as in 'Z@0 + (S+@0 S-@1 + h.c.)'"
            )
        total: Sum = defaultdict(lambda: Gaussian.of(0))
        for summand in summands:
            for factors, value in summand.items():
                total[factors] += value
        return _adjoint(total)

    def _product(self) -> Sum:
        start, product = self._next, self._atom()
        while True:
            middle = self._next
            if self._take("/"):
                divisor = self._number(self._atom(), "a divisor", middle)
                if not divisor:
                    self._unreadable("it divides by zero")
                product = {factors: value / divisor for factors, value in product.items()}
                if self._peek().kind in ("number", "pi", "function"):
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
                factors: value * (-1 if sign == "-" else 1)
                for factors, value in self._atom().items()
            }
        if not self._starts_atom():
            self._unreadable("an operator or a number is missing")
        start, token = self._next, self._peek()
        self._next += 1
        if token.kind == "operator":
            return {_factors_of(token): _ONE}
        if token.kind == "number":
            return {(): self._literal(token.text)}
        if token.kind == "pi":
            return {(): Gaussian.of(cmath.pi)}
        if token.kind == "identity":
            return {(): _ONE}
        if token.kind == "[":
            return self._bracketed_product()
        inner = self._sum()
        if not self._take(")"):
            self._unreadable("a ')' is missing")
        if token.kind == "(":
            return inner
        name = token.text.removesuffix("(").rstrip()
        argument = complex(self._number(inner, f"the argument of {name}", start))
        return {(): Gaussian.of(_FUNCTIONS[name.lower()](argument))}

    def _literal(self, text: str) -> Gaussian:
        """The exact value of a real or imaginary number, such as 0.1 or 2e-3j."""
        digits = text.lower().removesuffix("j")
        if abs(int(digits.partition("e")[2] or 0)) > _LARGEST_TYPED_EXPONENT:
            self._unreadable(f"{text[:20]} lies beyond 1e±300; rescale the operator")
        return Gaussian.of(Fraction(digits)) * (1j if len(digits) < len(text) else 1)

    def _bracketed_product(self) -> Sum:
        """Only names may stand here, so that a commutator is never taken for a product."""
        product: Sum = {(): _ONE}
        while self._peek().site is not None:
            product = self._times(product, self._atom())
        if not self._take("]"):
            self._unreadable(
                "square brackets hold only names with their sites, as in '0.5 [X0 Y1]'; "
                "use parentheses for a sum, and write out a commutator"
            )
        return product

    def _times(self, first: Sum, second: Sum) -> Sum:
        count = len(first) * len(second)
        size = BYTES_PER_PARSED_FACTOR * count * (1 + max(map(len, first)) + max(map(len, second)))
        require_memory(size, f"multiplying out {count} terms", "pass the factors as a quimb MPO")
        product: Sum = defaultdict(lambda: Gaussian.of(0))
        for left, a in first.items():
            for right, b in second.items():
                factors = tuple(sorted(left + right))
                for (site, one), (next_site, other) in pairwise(factors):
                    if site == next_site:
                        raise overlap_error(one, other, site)
                product[factors] += a * b
        return dict(product)

    def _number(self, value: Sum, what: str, start: int) -> Gaussian:
        """Require that `value`, which was read from the token `start` on, is a number."""
        if not _is_number(value):
            self._unreadable(f"{what} is not a number")
        self._check_coefficient(self._tokens[start : self._next], "*")
        return value[()]

    def _check_coefficient(self, tokens: list[Token], mark: str) -> None:
        """Object if a coefficient may have been meant as a site or as a factor.

        The coefficient was read from `tokens`, and `mark` joins it to the rest of its product.
        """
        if mark == "@" and not any(token.kind == "identity" for token in tokens):
            self._ambiguous(
                "'@' stands beside a number; put a site right after its name, as in 'X@2', "
                "and use * for a coefficient"
            )
        if any(token.symbol == "I" for token in tokens):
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
        for token in (token for token in self._tokens if token.symbol):
            pattern = _NEARLY_A_SITE if token.site is None else _NEARLY_A_SECOND_SITE
            if number := pattern.match(self._bare, token.end):
                self._doubts.append(
                    f"{number[0].strip()} after {token.text} is read as a coefficient; if it is "
                    "one, put it first, and otherwise give each factor its own site, as in "
                    "'Z@1 Z@2'"
                )
            if token.text.startswith("SX("):
                self._doubts.append(
                    "SX is read as the spin operator Sx; write Sx if that is meant, and pass a "
                    "matrix for PennyLane's square root of X"
                )

    def _require_known_tokens(self) -> None:
        """Refuse what a sum cannot hold. The mistakes with the most specific advice come first."""
        if product := suggested_product(self._plain):
            raise ValueError(
                f"the operator {self._text!r} is ambiguous: it does not say where each factor "
                f"acts; give the sites, as in {product!r} (but Qiskit's labels have qubit 0 on "
                "the right)"
            )
        if re.search(r"\[\s*\d+\^", self._text):
            self._unreadable("it holds fermions; apply a Jordan-Wigner transformation first")
        if re.search(r"[⁰¹²³⁴-⁹]|\^\{?\d|\*\*", self._text):
            self._unreadable("powers are not read; write a site as in 'X@2' or 'X_2'")
        if not self._tokens or self._tokens[-1].kind == "unknown":
            where = f" (at {self._tokens[-1].text[:12]!r})" if len(self._tokens) > 1 else ""
            raise ValueError(
                f"unknown operator {_short(self._text)}{where}; {HOW_TO_WRITE_OPERATORS}"
            )
        for token in self._tokens:
            if not token.fits_in_sum:
                self._unreadable(
                    f"{token.text!r} is read only in a plain product such as 'X@0 Y@1'; "
                    f"if it means '{token.symbol}@{token.site}', write that"
                )

    def _require_unambiguous(self) -> None:
        for token in self._tokens:
            rest = self._bare[token.end : token.end + _LOOKAHEAD_CHARACTERS]
            lacks_site = bool(token.symbol) and token.site is None
            if token.text == "i" or (token.kind == "number" and token.text.endswith("i")):
                self._ambiguous(
                    "'i' may be the identity or √-1; write I for one, and 1j for the other"
                )
            if token.ends_in_site and re.match(r"\.|[eEj]", rest):
                self._unreadable("give every factor an integer site, as in 'X@0 Y@1'")
            if lacks_site and re.match(r"\(\s*\)", rest):
                self._unreadable(f"{token.text}() names no site; write {token.text}@2 for site 2")
            if lacks_site and (site := re.match(r"(-\d+|\s+\d+)(?![\d.j/e])", rest)):
                self._ambiguous(
                    f"{site[0].strip()} may be a site or a number; write {token.text}@"
                    f"{site[0].strip()} for a site, and put a number first or between spaces"
                )
            if token.kind == "number" and re.match(r",\d|\s+[\d.]|\.", rest):
                self._ambiguous("two numbers follow each other; write 0.5, or put * between them")
        if len({token.site is None for token in self._tokens if token.symbol not in ("", "I")}) > 1:
            self._ambiguous(
                "only some factors say where they act; give every factor an integer site"
            )

    def _peek(self) -> Token:
        return self._tokens[self._next] if self._next < len(self._tokens) else _END

    def _take(self, *kinds: str) -> str:
        """Pass the next token if it is of one of these kinds. Return its kind, or else ""."""
        if (kind := self._peek().kind) not in kinds:
            return ""
        self._next += 1
        return kind

    def _starts_atom(self) -> bool:
        return self._peek().kind in ("operator", "number", "pi", "identity", "function", "(", "[")

    def _unreadable(self, reason: str) -> NoReturn:
        raise ValueError(f"cannot read the operator {_short(self._text)}: {reason}")

    def _ambiguous(self, reason: str) -> NoReturn:
        raise ValueError(f"the operator {_short(self._text)} is ambiguous: {reason}")


def overlap_error(one: str, other: str, site: int) -> ValueError:
    """The error for two factors of one product that act on the same site."""
    return ValueError(
        f"{one} and {other} both act on site {site}, so their order is ambiguous; "
        "give each its own site, as in 'X@0 Y@1', or pass the product matrix"
    )


def _is_number(value: Sum) -> bool:
    return value.keys() == {()}


def _factors_of(token: Token) -> Product:
    """The single-site factors of a name. An identity without a site has none: it is the number 1.

    A ket and a bra on several sites are split, so that |01><10| becomes |0><1| times |1><0|.
    """
    symbol, site = token.symbol, token.site or 0
    if (match := KET_BRA.fullmatch(symbol)) and len(match[1]) == len(match[2]):
        digits = zip(match[1], match[2], strict=True)
        return tuple((site + n, f"|{ket}><{bra}|") for n, (ket, bra) in enumerate(digits))
    return () if symbol == "I" and token.site is None else ((site, symbol),)


def _adjoint(total: Sum) -> Sum:
    return {
        tuple((site, adjoint_symbol(symbol)) for site, symbol in factors): value.conjugate()
        for factors, value in total.items()
    }


def _short(text: str) -> str:
    return repr(shortened(text, _LONGEST_QUOTED_OPERATOR))
