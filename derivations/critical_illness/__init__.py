"""Simonka, Škrovánková and Slaninka, A continuous Markov model of critical illness insurance.

The states are 1 healthy, 2 ill, 3 dead of the illness and 4 dead of other causes. `example` prices stand-alone
and accelerated cover on the made-up counts in the module `counts`. The paper's two graphs, `without_recovery`
and `with_recovery`, leave their intensities abstract. `age_band` has the constant intensities that its
estimators assume.
"""

from derivations import offered

MODELS = ("example", "without_recovery", "with_recovery", "age_band")
__getattr__, __dir__ = offered(__name__, MODELS)
