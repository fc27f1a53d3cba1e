"""The pieces of an operator string: numbers, names with their sites, and punctuation.

A site may be written in the ways that people type it and that other libraries print it::

    X@2   X2   X_2   X_{2}   S_2^x   X[2]   X^{(2)}
    X(2)   PauliX(wires=[2])    PennyLane, and SymPy's gates
    X(q(2))                     Cirq
"""

import re

from .names import FORMS, known_symbol

_DIGITS = r"(?:\d+\.?\d*|\.\d+)(?:e(?P<exponent>[+-]?\d+))?"
_INTEGER = r"\s*[+-]?\d+\s*"
_LOWER_SITE = rf"_(?:\{{{_INTEGER}\}}|[+-]?\d+)"
_BRACKETED_SITE = rf"""\({_INTEGER}\) | \[{_INTEGER}\] | \^\{{\({_INTEGER}\)\}} | \^\({_INTEGER}\)
    | \(q\({_INTEGER}\)\) | \(wires=\[{_INTEGER}\]\)"""
_AXIS = r"[\^_]?\{?(?:plus|minus|[xyzpm+-])\}?"
_TOKEN = re.compile(
    rf"""(?P<adjoint>h\.?\s?c\.?(?![a-z]))
    | (?P<number>{_DIGITS})(?P<unit>j|(?-i:i)(?![a-z@_\d]))?
    | (?P<function>sqrt|exp|cos|sin)\s*\(
    | (?P<pi>\\?pi(?![a-z])|π)
    | (?P<identity>(?-i:I)\((?:\[[\d,\s]*\])?\))  # PennyLane's, on no site or on several
    | \\?(?P<stem>sigma|σ|s)(?P<early_site>{_LOWER_SITE})(?P<axis>{_AXIS})
    | (?P<name>\|\s*\d+\s*>\s*<\s*\d+\s*\| | \\?(?:sigma|pauli|σ|s){_AXIS} | identity|id|[ixyzn])
      (?P<site>\s*@\s*[+-]?\s*\d+ | {_LOWER_SITE} | \d+ | {_BRACKETED_SITE})?
    | (?P<mark>[-+*/(),⊗@\[\]])""",
    re.IGNORECASE | re.VERBOSE,
)
_BLANKS = re.compile(r"\s*(?=\S)")


def split_tokens(plain: str, quoted: str) -> list[re.Match]:
    """The tokens of a string, of which there is at least one. Errors call it `quoted`.

    >>> [token[0] for token in split_tokens("0.5 * X(0) @ S+@1", "it")]
    ['0.5', '*', 'X(0)', '@', 'S+@1']
    """
    tokens, position = [], 0
    while blanks := _BLANKS.match(plain, position):
        if not (token := _TOKEN.match(plain, blanks.end())):
            where = f" (at {plain[blanks.end() :][:12]!r})" if position else ""
            raise ValueError(f"unknown operator {quoted}{where}; {FORMS}")
        tokens.append(token)
        position = token.end()
    if not tokens:
        raise ValueError(f"unknown operator {quoted}; {FORMS}")
    return tokens


def symbol_of(token: re.Match) -> str | None:
    """The clean symbol of a token that names an operator, and None for any other token."""
    if token["stem"]:
        return known_symbol(token["stem"] + token["axis"])
    return known_symbol(token["name"]) if token["name"] else None


def site_of(token: re.Match) -> int | None:
    """The site that is written with a name, and None if there is none."""
    written = token["site"] or token["early_site"]
    return int(re.sub(r"[^\d+-]", "", written)) if written else None
