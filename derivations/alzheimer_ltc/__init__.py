"""Jaroš, "Genetic information and long-term care insurance" (thesis, Charles University, 2006).

Models: `basis` (Chapter 5, both sexes), `men` and `women` (by APOE genotype), `variants` (the oldest ages),
`calibration` (the study behind A, B, C and D), `makeham` and `general` (for the equations).

    from derivations.alzheimer_ltc import care_men, care_women
    care_women(x=[60, 70, 80])
"""

from derivations import offered

MODELS = ("basis", "men", "women", "variants", "calibration", "makeham", "general")
__getattr__, __dir__ = offered(__name__, MODELS)
