"""The solver for Markov valuations. From the top down:

age_annuities periodic annuities under any interest, from the `age_probabilities` that valuations share
portfolios    picks a route for each policy of a call
tabulated     the route for many policies with the same formulas, read from `range_products` of propagators;
              `phases` is its periodic form
marching      the route for any other policy, window by window; `tails` ends a long term
timelines     the events of one window, with its `poles`; `boundary_terms` moves them for a derivative
jumps         the dates and matrices of transitions on dates, which a timeline takes in
norberg       the linear system between two events; `jets` carries its derivatives
propagators   splits that time into panels; `date_sums` adds up the periodic payments within one
collocation   the propagator over one panel
chains        the description of a valuation, which all of these read
"""
