"""The solver for valuations in which the time spent in a state matters. From the top down:

portfolio   one solution for all the policies that can share it
values      one policy's value, to a fixed end or for life, and its derivatives
renewal     the equations for the value of a new spell
paths       the integrals along one spell
breaks      where those are not smooth
model       the description of a valuation, which all of these read
"""
