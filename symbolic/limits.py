"""Bounds on the size of input, set well above what a real model needs."""

TEXT_FILE_BYTES = 10_000_000
STATES = 500
FORMULA_LENGTH = 20_000
FORMULA_NESTING = 60
FORMULA_SIZE = 200_000  # operations, once definitions are written out
MAGNITUDE_DIGITS = 300  # no constant above 1e300
EXACT_DIGITS = 4_000  # in the numerator or denominator of a constant
EXPONENT = 10_000
FREQUENCY = 10_000
MOMENT_ORDER = 12
