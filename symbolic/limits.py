"""Bounds on the size of input, set well above what a real model needs."""

TEXT_FILE_BYTES = 10_000_000
STATES = 500
FORMULA_LENGTH = 20_000
FORMULA_NESTING = 60
FORMULA_SIZE = 50_000  # operations, once definitions are written out
FORMULA_SECONDS = 5  # of processor time to read one formula
MAGNITUDE_DIGITS = 300  # no constant above 1e300
EXACT_DIGITS = 4_000  # in the numerator or denominator of a constant
EXPONENT = 10_000
FREQUENCY = 10_000
MOMENT_ORDER = 12
LIVES = 5  # in one status or mean; a last survivor has a term for each subset of them
RANDOM_STEPS = 12  # conditions and extrema in a function of lifetimes
LINKED_POLICIES = 12  # contracts, each on its basis, whose reserves or premiums one amount leads to
TOML_NESTING = 40  # brackets within brackets, or parts of a dotted key
TABLE_FILE_BYTES = 50_000_000
TABLE_CELLS = 3_000_000
TABLE_COLUMNS = 2_000
TABLE_AGE = 200
UNPACKED_TABLE_BYTES = 200_000_000
UNPACKED_POLICY_BYTES = 4_000_000_000
PACKING_RATIO = 200  # of a large part of a workbook; real ones shrink about tenfold
POLICY_ROW_LENGTH = 1_000_000
BAD_ROWS = 20  # of a policy file, named in one message
RATE_BOOK_ROWS = 1_000_000
PERIODS = 100_000  # of projected cash flows
