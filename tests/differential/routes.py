"""The ways to a result. Each takes a case and an empty folder, and returns a result or a track."""

import pickle

import rule54_mpo as r54


def evolve(case, folder):
    return r54.evolve(case.operator.given, case.t, **case.keywords)


def track(case, folder):
    return r54.track(case.operator.given, case.t, **case.track_keywords)


def track_a_list(case, folder):
    return r54.track(case.operator.given, case.times, **case.track_keywords)


def saved(route):
    def save_and_load(case, folder):
        route(case, folder).save(folder / "saved.h5")
        return r54.load(folder / "saved.h5")

    return save_and_load


def pickled(route):
    return lambda case, folder: pickle.loads(pickle.dumps(route(case, folder)))


def resume_evolve(case, folder):
    for t in (case.times[0], case.t):
        result = r54.evolve(case.operator.given, t, checkpoint=folder / "run.h5", **case.keywords)
    return result


def resume_track(case, folder):
    for t in (case.times[0], case.t):
        run = r54.track(case.operator.given, t, checkpoint=folder / "run.h5", **case.track_keywords)
    return run


def resume_a_list(case, folder):
    for t in (case.times[:1], case.times):
        run = r54.track(case.operator.given, t, checkpoint=folder / "run.h5", **case.track_keywords)
    return run


def continue_a_result(case, folder):
    early = r54.evolve(case.operator.given, case.times[0], **case.keywords)
    return r54.evolve(early, case.t - case.times[0], **case.keywords)


def continue_by_default(case, folder):
    early = r54.evolve(case.operator.given, case.times[0], **case.keywords)
    return r54.evolve(early, case.t - case.times[0], **case.keywords | {"method": None})


def sweep(case, folder):
    """The last time comes first, since a sweep passes on only its first warning."""
    keywords = case.keywords | {"cut": case.cut, "keep_results": True}
    models = [keywords.pop("model")]
    point = r54.sweep([case.operator.given], case.times[::-1], models=models, **keywords)[0]
    if point.error:
        raise (ValueError if point.error.startswith("ValueError") else RuntimeError)(point.error)
    assert point.entropy == point.result.entropy(case.cut)
    assert point.bond_dimension == point.result.bond_dimension(case.cut)
    return point.result


# name: (route, frequency)
ROUTES = {
    "evolve": (evolve, 6),
    "track to the last time": (track, 2),
    "track a list of times": (track_a_list, 2),
    "evolve, save and load": (saved(evolve), 1),
    "track a list of times, save and load": (saved(track_a_list), 1),
    "evolve and pickle": (pickled(evolve), 1),
    "track a list of times and pickle": (pickled(track_a_list), 1),
    "evolve with a checkpoint, and resume": (resume_evolve, 1),
    "track with a checkpoint, and resume": (resume_track, 1),
    "track a list of times with a checkpoint, and resume": (resume_a_list, 1),
    "continue from a result": (continue_a_result, 1),
    "continue from a result with no method named": (continue_by_default, 1),
    "sweep": (sweep, 1),
}


class Row:
    """One time of a `Track`, which answers like a result for the track's cut, probe and state."""

    def __init__(self, run, index):
        self.run, self.index, self.settings, self.sites = run, index, run.settings, run.sites
        self.t = run.times[index].item()
        self.discarded_weight = run.discarded_weights[index]

    def bond_dimension(self, cut):
        return self.run.bond_dimensions[self.index]

    def entropy(self, cut, renyi):
        return self.run.renyi_entropies(renyi)[self.index]

    def entropy_error(self, cut, renyi):
        """A track gives the bound for its last time, which has the most weights."""
        return self.run.final.entropy_error(cut, renyi)

    def schmidt_weights(self, cut, charge=None):
        return self.run.schmidt_weights(self.t, charge=charge)

    def entropy_profile(self, renyi):
        return self.run.entropy_profiles[self.index]

    def expectation(self, state):
        return self.run.expectations[self.index]

    def correlation(self, probe, state):
        return self.run.correlations[self.index]

    def local_expectation(self, probe):
        return self.run.local_expectations[self.index]

    def size_distribution(self):
        return self.run.measured("size_distribution")[self.index]

    def otoc(self, probe):
        return self.run.otocs[self.index]
