"""Smetana and Cipra: Úmrtnostní tabulky nezávislé na pohlaví pro ČR, 2. část (Pojistný obzor, 2005).

Net premiums and reserves of an endowment, a term insurance and a pension, on unisex life tables for the
Czech Republic and on those for men and women. `czech-2003.csv` is the paper's Table 9.

The models `unisex`, `men` and `women` differ only in their table. `comparison` holds all three lives, for
the ratios, and `general` has any mortality and interest, for the classical formulas. The functions offered
here, such as `endowment_premium(x=40, n=20)` and `pension_reserve(x=40, n=20, t=5)`, are the unisex ones.
"""

from derivations import offered

MODELS = ("unisex", "men", "women", "comparison", "general")
__getattr__, __dir__ = offered(__name__, MODELS)
