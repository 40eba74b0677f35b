"""The callable for one Markov valuation. It picks, for each policy, the cheapest route to its value."""

from typing import Any

import numpy as np

from symbolic.numeric.kernels.chains import Chain
from symbolic.numeric.kernels.marching import marched_values


class MarkovValue:
    """Takes a float or a flat array for each slot of its chain."""

    def __init__(self, chain: Chain) -> None:
        self.chain = chain

    def __call__(self, *given: Any) -> Any:
        arguments = [value if np.ndim(value) else np.float64(value) for value in given]
        count = max((len(value) for value in arguments if value.ndim), default=None)
        chain, values = self.chain, marched_values(self.chain, arguments, count or 1)
        if chain.growth is not None:
            time = chain.given(chain.time, arguments)
            values *= np.exp(chain.order * chain.growth(time, *arguments)[0] * time)
        return values[0] if count is None else values
