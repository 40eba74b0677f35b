"""Source text from formulas and problems. Nothing here analyses a valuation.

module        collects the functions and objects of one Python module
formulas      prints an expression as NumPy statements
problems      prints a `Problem` as the description that its kernel takes
reserves      does so for a `BackwardProblem`, and `tables` for life tables and curves
recipes       turns a `Problem` into the plain data of native code, or declines it; `native` adds that to a module
library       reads the kernels themselves, for a file that stands alone
"""
