"""The solver for valuations in which the time spent in a state matters. From the top down:

portfolio   one solution for all the policies that can share it
values      one policy's value and its derivatives; `horizons` ends an unlimited term
renewal     the equations for the value of a new spell
paths       the integrals along one spell
mesh        where those are not smooth
description a valuation and one policy's reading of it, which all of these use
"""
