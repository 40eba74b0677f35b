"""Multi-state insurance mathematics: one noun, the quantity, and five verbs.

`__init__.pyi` lists the public interface, and everything in the subpackages is private.
Each name is imported when first used, so that unpickling a compiled function does not load SymPy.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
