"""Reports that stand alone, as blocks of HTML: one kind for a sweep and one for a scan, with the same sections."""

from .scan import ScanReport as ScanReport
from .sweep import SweepReport as SweepReport
