"""States, transitions, laws, life tables and contracts."""

from symbolic.model import laws as laws
from symbolic.model.cases import keep_cases_apart

keep_cases_apart()
