"""Arguments with named values, which formulas compare as numbers."""

import unicodedata
from collections.abc import Mapping
from typing import Any

import numpy as np

from symbolic.errors import InputError


def choice_codes(name: str, value: Any, codes: Mapping[str, float]) -> np.ndarray:
    """The codes of named values, given as text in any letter case. 1 is "1", and a code stands for itself."""
    array = np.asarray(value.astype(object).filled("") if hasattr(value, "filled") else value)
    if array.dtype.kind in "fiu" and np.isin(array, list(codes.values())).all():
        return array.astype(float, copy=False)
    texts, coded = array.astype(str, copy=False), np.full(array.shape, np.nan)
    for text, code in codes.items():
        coded[texts == text] = code
    others, first = np.unique(texts[np.isnan(coded)], return_index=True)
    for text in others[np.argsort(first)].tolist():
        plain = unicodedata.normalize("NFC", text.strip())
        spellings = (plain.casefold(), plain.removesuffix(".0"))
        matches = (
            [plain] if plain in codes else [choice for choice in codes if choice.casefold() in spellings]
        )
        if len(matches) != 1:
            place = f" at position {np.argmax(texts == text)}" if array.size > 1 else ""
            raise InputError(f"{name} is {text[:40]!r}{place}; it must be {' or '.join(map(repr, codes))}")
        coded[texts == text] = codes[matches[0]]
    return coded
