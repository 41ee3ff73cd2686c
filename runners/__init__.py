"""What is done with a diagram: simulate, analyse, tune, sweep, export, scan.

The public names are listed in `__init__.pyi` and load on first use, so the command line starts at once.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
