"""The open integrity engine for satellite-based augmentation systems.

The names in ``__all__`` are the public interface. The submodules are private.
"""

import lazy_loader

# The names are in __init__.pyi. Each loads on first use, so that `import sbaskit` is quick.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
