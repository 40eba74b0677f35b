"""The solver for Markov valuations. From the top down:

portfolios    picks a route for each policy of a call
sharing       the route for many policies with the same formulas, read from `ladders` of propagators;
              `phases` is its periodic form
marching      the route for any other policy, window by window; `tails` ends a long term
timelines     the events of one window, from `break_times`; `motions` moves them for a derivative
norberg       the linear system between two events; `jets` carries its derivatives
propagators   splits that time into panels; `dates` sums the periodic payments within one
collocation   the propagator over one panel, on `lobatto` nodes
chains        the description of a valuation, which all of these read
"""
