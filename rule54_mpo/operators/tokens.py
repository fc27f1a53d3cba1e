"""Splitting an operator string into tokens: numbers, names with their sites, and punctuation.

A site may be written in the ways that people type it and that other libraries print it::

    X@2   X2   X_2   X_{2}   S_2^x   X[2]   X^{(2)}
    X(2)   PauliX(wires=[2])    PennyLane, and SymPy's gates
    X(q(2))                     Cirq

A name that stands alone, or before "@site" and a separator, may be spelt freely: "sigma x@2",
"S^{ + }", or "1" for the identity. Beside arithmetic such a spelling could be misread, so its token
records that it does not fit in a sum.
"""

import re
from typing import NamedTuple

from .names import ANY_SPELLING, known_symbol

SEPARATOR = r"[\s,*⊗]"  # what may stand between the factors of a plain product
_FACTOR = re.compile(
    rf"""(?P<name>{ANY_SPELLING})
    (?: @(?P<site>\s*[+-]?\s*\d+) (?={SEPARATOR}++. | [\s,]*$) | $ )""",
    re.IGNORECASE | re.VERBOSE,
)
_INTEGER = r"\s*[+-]?\d+\s*"
_LOWER_SITE = rf"_(?:\{{{_INTEGER}\}}|[+-]?\d+)"
_BRACKETED_SITE = rf"""\({_INTEGER}\) | \[{_INTEGER}\] | \^\{{\({_INTEGER}\)\}} | \^\({_INTEGER}\)
    | \(q\({_INTEGER}\)\) | \(wires=\[{_INTEGER}\]\)"""
_AXIS = r"[\^_]?\{?(?:plus|minus|[xyzpm+-])\}?"
# The outermost group that matches gives the kind of the token.
_TOKEN = re.compile(
    rf"""(?P<adjoint>h\.?\s?c\.?(?![a-z]))
    | (?P<number>(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)? (?:j|(?-i:i)(?![a-z@_\d]))?)
    | (?P<function>(?:sqrt|exp|cos|sin)\s*\()
    | (?P<pi>\\?pi(?![a-z])|π)
    | (?P<identity>(?-i:I)\((?:\[[\d,\s]*\])?\))  # PennyLane's, on no site or on several
    | (?P<operator>
        \\?(?P<stem>sigma|σ|s)(?P<inner_site>{_LOWER_SITE})(?P<axis>{_AXIS})
      | (?P<name>\|\s*\d+\s*>\s*<\s*\d+\s*\| | \\?(?:sigma|pauli|σ|s){_AXIS} | identity|id|[ixyzn])
        (?P<site>\s*@\s*[+-]?\s*\d+ | {_LOWER_SITE} | \d+ | {_BRACKETED_SITE})?)
    | (?P<mark>[-+*/(),⊗@\[\]])
    | (?P<unknown>(?s:.+))""",
    re.IGNORECASE | re.VERBOSE,
)
_BLANKS = re.compile(r"\s*(?=\S)")


class Token(NamedTuple):
    """One token. The fields from `symbol` on describe a token of the kind "operator"."""

    kind: str  # the name of a group of _TOKEN, or for punctuation the character itself
    text: str
    end: int  # its end in the string
    symbol: str = ""
    site: int | None = None
    ends_in_site: bool = False  # true of "Sx_2", but not of "S_2^x"
    as_factor: str = ""  # the characters that it covers, if it may stand in a plain product
    fits_in_sum: bool = True


def without_typesetting(plain: str) -> str:
    """Turn LaTeX's $ into a space and · into *. Every character keeps its position."""
    return plain.replace("$", " ").replace("·", "*")


def split_tokens(plain: str) -> list[Token]:
    """The tokens of a string. If a part cannot be read, the rest is one token of kind "unknown".

    >>> [token.text for token in split_tokens("0.5 * X(0) @ S+@1")]
    ['0.5', '*', 'X(0)', '@', 'S+@1']
    """
    bare, position = without_typesetting(plain), 0
    tokens: list[Token] = []
    while blanks := _BLANKS.match(bare, position):
        token = _token_at(bare, blanks.end())
        factor = _FACTOR.match(plain, position)
        if factor and (factor["site"] or not tokens) and (symbol := known_symbol(factor["name"])):
            token = Token(
                "operator",
                bare[blanks.end() : factor.end()],
                factor.end(),
                symbol,
                _site_number(factor["site"]),
                ends_in_site=bool(factor["site"]),
                as_factor=factor[0],
                fits_in_sum=token.kind == "operator" and token.end == factor.end(),
            )
        tokens.append(token)
        position = token.end
    return tokens


def _token_at(bare: str, start: int) -> Token:
    match = _TOKEN.match(bare, start)
    assert match  # the last alternative of the pattern takes anything
    kind = match["mark"] or str(match.lastgroup)
    if kind != "operator":
        return Token(kind, match[0], match.end())
    if not (symbol := known_symbol(match["name"] or match["stem"] + match["axis"])):
        return Token("unknown", bare[start:], len(bare))
    site = _site_number(match["site"] or match["inner_site"])
    return Token(kind, match[0], match.end(), symbol, site, ends_in_site=bool(match["site"]))


def _site_number(written: str | None) -> int | None:
    return int(re.sub(r"[^\d+-]", "", written)) if written else None
