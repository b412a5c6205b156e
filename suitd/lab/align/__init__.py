"""Find how an IMU sits on an optical body."""

from suitd.lab.align.alignment import Alignment, align

__all__ = ["Alignment", "align"]
