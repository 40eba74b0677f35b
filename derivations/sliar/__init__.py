"""Martsenyuk and Klymuk, On actuarial indices in an epidemiological insurance model (submitted 2011).

`treatment_premium` prices the annuity paid throughout the illness. The paper's lump sum (14) is the net
flow into i, which `net_flow_value` and `net_flow_premium` follow. A sum paid at each diagnosis is worth
more: `diagnosis_value` and `diagnosis_premium`. `corrected["11"]` and so on are the formulas put right.
"""

from derivations import offered

MODELS = ("sliar",)
__getattr__, __dir__ = offered(__name__, MODELS)
