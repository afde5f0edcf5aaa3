"""The GNU Radio blocks of gr-majorcom.

`__init__.pyi` lists the public names. Each loads on first use, so a flowgraph without a
display needs no Qt.
"""

import importlib

from majorcom._config.bindings import import_gnuradio
from majorcom._config.lazy import lazy_names

import_gnuradio()
# Now, and not with the first block: a program may connect stock blocks before it names one of ours.
importlib.import_module(".runtime.internals", __name__)

__all__, __getattr__, __dir__ = lazy_names(__name__, __file__)
