"""Expressions compiled to functions of arrays, and their export: analyse once, pass frozen data, print last.

analysis      turns a valuation into a `problem`, with `breaks`, `date_rounding`, `expansions` and `population`
backends      print formulas and problems as source
kernels       are what that source runs on; `linking` lists the names that it may use
native        makes machine code for some problems and closed forms, and falls back on the kernels
compiled      is `lambdify`, and `function` what it returns
export        joins such source with its kernels, into a file that needs only NumPy and SciPy
"""
