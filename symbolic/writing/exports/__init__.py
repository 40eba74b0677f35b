"""Closed and commutation forms as C, as R, or as a workbook.

`functions` describes each quantity in no language (`description`), `reference_values` adds its test values, and
`c_source`, `r_source` and `workbook` print the same description.
"""
