"""What the manual says is not covered. Each function lists patterns for the package's message."""

from .charges import has_one_charge


def required_refusals(case):
    """These calculations have no answer."""
    model = case.model
    reasons = {
        "runs only forwards": case.t < 0 and not model.runs_backwards,
        "needs a finite chain": model.picture != "heisenberg" and case.length is None,
        "has no evolution operator": model.picture == "propagator" and model.is_noisy,
    }
    return [text for text, holds in reasons.items() if holds]


def allowed_refusals(case):
    """These may be refused, but an answer must be right."""
    model, method = case.model, case.keywords["method"]
    is_contracted = method == "contract" or (method is None and model.rule is None)
    is_explicit = model.rule == 54 and case.length is None
    is_continued, is_wide = case.route.startswith("continue"), len(case.operator.sites) > 3
    reasons = {
        "method='exact' does not cover": model.rule is None and not model.is_permuted,
        "method='exact' does not cover .* different sizes": model.d > 2,
        "method='explicit' does not cover": not is_explicit,
        "method='(exact|explicit)' does not cover .* an MPO of floats": is_continued,
        "method='explicit' does not cover .* whose machine would have": is_wide,
        "not recognisably rational": case.measurement == "exact_bond_dimensions",
        "needs a conserved Sz": case.measurement == "schmidt_weights by charge"
        and not (is_contracted and model.conserves_sz and has_one_charge(case.operator)),
    }
    return required_refusals(case) + [text for text, holds in reasons.items() if holds]
