"""What compiled functions run on. These modules import only NumPy, SciPy and each other.

An export copies the ones it needs into one file, so a top-level name is unique across all of them,
and they import each other's names with `from ... import`, never under an alias.
"""
