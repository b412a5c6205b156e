"""Refinement: a limb's movement corrects the mountings that the calibration pose gave."""
