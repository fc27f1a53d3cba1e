"""Notes for a flag that was given several values, as if the command would scan over them."""

import argparse
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence


def notes_on_several_values(argv: Sequence[str], args: argparse.Namespace) -> Iterator[str]:
    """Say what is run when a flag is repeated, or when numbers behind its value became times."""
    times = args.times if args.action == "run" else [getattr(args, "t", None)]
    # A run needs an operator and a time, so two plain words are never meant for a flag. `resume`
    # and `show` need only a file, which stands behind their own name.
    plain, *after_flags = _split_at_flags(argv)
    n_plain, values = len(plain), defaultdict(list)
    for flag, *words in after_flags:
        parsed = getattr(args, flag[2:].replace("-", "_"), False)
        if flag == "--daoe":  # the one flag with two values
            words = words[2:]
        elif not isinstance(parsed, bool):
            value, *words = words
            may_repeat = isinstance(parsed, list)
            if not may_repeat:
                values[flag].append(value)
            # In `Z --method explicit 10 100`, nobody takes the times for methods.
            follows_a_number = len(times) > 1 and re.fullmatch(r"[-−+]?[\d.e+-]*\d\.?|inf", value)
            are_times = words and n_plain and times[0] is not None
            if are_times and (n_plain > 1 or follows_a_number):
                remedy = f"repeat {flag if may_repeat else 'the command'} for each value"
                yield (
                    f"{flag} takes one value, so this run has {flag} {value}, and takes "
                    f"{' '.join(words)} for {'times' if words[1:] else 'a time'}; {remedy}, or "
                    "put the times before the flags"
                )
        n_plain += len(words)
    for flag, given in values.items():
        if len(set(given)) > 1:
            yield (
                f"{flag} takes one value but was given {', '.join(given)}, so only the last, "
                f"{given[-1]}, is used; repeat the command for each value"
            )


def _split_at_flags(argv: Sequence[str]) -> list[list[str]]:
    """The words before the first flag, and then each flag with the words that follow it.

    >>> _split_at_flags(["Z", "--cut=1", "2", "--csv"])
    [['Z'], ['--cut', '1', '2'], ['--csv']]
    """
    groups: list[list[str]] = [[]]
    for place, word in enumerate(argv):
        if word == "--":  # no flag follows
            return [*groups[:-1], [*groups[-1], *argv[place + 1 :]]]
        if re.fullmatch(r"--[a-z-]+(=.*)?", word, re.DOTALL):
            groups.append(word.split("=", 1))
        else:
            groups[-1].append(word)
    return groups
