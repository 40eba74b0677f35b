"""Payments that depend on reserves: Thiele's equations, solved backwards for many policies at once.

`system` describes the equations, `steps` takes one step of them, `sweep` goes back through the term, `values`
chooses where that starts and how often it is repeated, and `premiums` solves V(0) = 0.
"""
