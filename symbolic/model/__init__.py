"""States, transitions, laws, life tables and contracts."""

from symbolic.model import laws as laws
from symbolic.model.piecewise_integrands import keep_cases_apart

keep_cases_apart()
