"""What does this file say? From a user's files or arrays to a calibrated scan.

``read`` runs the steps: a format gives a raw scan, ``axes`` orders it, ``traces`` takes it from
time to frequency, ``sensors`` and ``frequencies`` give its set-up, and ``fields`` calibrates it.
"""

from .formats import Format
from .read import read_scan
from .scan import Scan

__all__ = ["Format", "Scan", "read_scan"]
