"""Random calculations, compared with answers that share no code with the package.

A seed decides a case: the method, model, operator, time and chain, the route by which the result is
reached, and what is measured. There are three ways to run::

    pytest tests/differential                                  # the quick seeds, as in the suite
    pytest tests/differential --minutes 30 --first-seed 5000   # lists all failures at the end
    pytest tests/differential --seed 5017                      # one case, with its traceback

To test something new, add one entry to `MODELS` in models.py, `STARTS` in pictures.py, `ROUTES` in
routes.py or `MEASUREMENTS` in measurements.py. If it is rare, an entry in features.py makes sure
that the quick seeds reach it. Either changes which case a seed stands for, so a fault that has
been found deserves an ordinary test of its own.

The tolerances are in measurements.py, and the warnings that excuse an error in comparison.py.
An error is a fault unless refusals.py lists it.
"""
