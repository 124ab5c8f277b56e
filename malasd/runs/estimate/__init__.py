"""From a run's curves to numbers with error bars: windows, warnings, `Run` and its files.

May import `schemes` and what that may. It knows nothing of the engine.
"""

from .run import Run, judged
from .value import Estimate, from_blocks

__all__ = ["Estimate", "Run", "from_blocks", "judged"]
