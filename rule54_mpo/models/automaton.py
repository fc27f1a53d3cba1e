"""The reversible cellular automata on the staggered lattice, of which Rule 54 is one."""

from typing import Any

import numpy as np

from .._tools.checks import as_integer
from .._tools.trees import Tree
from .base import Model
from .staggered import StaggeredModel, as_kick

# For each pair of neighbours, the two values of the middle bit must have different images.
REVERSIBLE_RULES = tuple(rule for rule in range(256) if (rule ^ rule >> 2) & 0b110011 == 0b110011)


class Automaton(StaggeredModel):
    """s[x] becomes bit number 4 s[x-1] + 2 s[x] + s[x+1] of the Wolfram number `rule`.

    U = K U_even U_odd, where K applies the 2x2 unitary `kick` to every site. Frozen zeros lie
    beyond the ends of a finite chain.

    Attributes
    ----------
    rule, kick, name, local_dim

    Examples
    --------
    >>> import rule54_mpo as r54
    >>> r54.exact_bond_dimensions("Z", 5, model=Automaton(201))
    [1, 3, 5, 7, 11, 16]
    """

    kind = "Automaton"
    checked_attributes = ("rule", "kick")

    def __init__(self, rule: int, kick: Any = None) -> None:
        self.rule = as_integer("rule", rule)
        if self.rule not in REVERSIBLE_RULES:
            raise ValueError(
                f"rule={rule} is not a reversible Wolfram rule; use one of "
                + ", ".join(map(str, REVERSIBLE_RULES))
            )
        self.kick = as_kick(kick)
        self.name = f"Rule {self.rule}" + ("" if self.kick is None else " with a kick")
        left, old, right = np.indices((2, 2, 2))
        self.unitaries = np.zeros((2, 2, 2, 2))
        self.unitaries[left, right, self.rule >> (4 * left + 2 * old + right) & 1, old] = 1

    def parameters(self) -> Tree:
        return {"rule": self.rule, "kick": self.kick}


class Rule54(Automaton):
    """The gate `s[x] ^= s[x-1] | s[x+1]`, with U = U_even U_odd. It is what `model=None` means.

    Attributes
    ----------
    rule, name, local_dim

    Examples
    --------
    >>> Rule54()
    Rule 54
    """

    kind = "Rule54"

    def __init__(self) -> None:
        super().__init__(54)

    def parameters(self) -> Tree:
        return {}

    def rebuilt(self, changed: set[str]) -> Model:
        if type(self) is Rule54 and changed.intersection(self.checked_attributes):
            self.__class__ = Automaton  # type: ignore[assignment]  # which saves them
            return self.rebuilt(changed)
        return super().rebuilt(changed)
