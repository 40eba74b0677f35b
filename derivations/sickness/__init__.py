"""Moderné aktuárske modely v poisťovníctve (Modern actuarial models in insurance), Ekonomické rozhľady 4/2010.

The paper has no numbers, so every basis here is made up. `constant` has closed forms, `abstract` leaves the
intensities open, `select` lets them depend on the age at issue, and `duration` on the length of the illness.
Offered: `model`, `models`, `claims`, `corrected`, and each model's quantities as compiled functions.
"""

from derivations import offered

MODELS = ("constant", "abstract", "select", "duration")

__getattr__, __dir__ = offered(__name__, MODELS)
