"""The native back end: machine code for Markov valuations and closed forms, made by LLVM when a call first needs it.

It needs neither SymPy nor a compiler on the machine. From the top down:

values        picks the policies that run natively, and leaves the rest to the NumPy kernels
shared        reads the tables of propagators that policies with the same parameters share
closed_forms  runs a closed form as one loop
threads       spreads a call over the cores
costs         says when that is quicker; `tails` checks what it leaves off a long term
compiler      turns LLVM's assembly into a function, through the `cache` on disk
stepping      the loop that takes a vector of policies through time, with its `control` of errors
lanes         feeds it policies; `poles` empties a state whose rates become infinite
dates         when payments run and fall due
equations     Kolmogorov's and Norberg's forward equations, and the Taylor series of their solution
formulas      a recipe's formulas as `series` in time, with their breaks; `lookups` reads tables for them
elementary    exp, log, sin and cos on vectors
assembly      writes LLVM's assembly language
recipe        the description of a valuation, in numbers only, which all of these read
"""
