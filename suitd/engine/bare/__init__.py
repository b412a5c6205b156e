"""Bare limbs: rotations for thighs and upper arms without a sensor, from the segments around them."""
