"""Answers over a grid of a system's arguments: the grid, the work at each point, the result, and its folder."""

from .folder import load_scan as load_scan
from .request import Request as Request
from .result import Point as Point
from .result import Scan as Scan
from .running import scan as scan
