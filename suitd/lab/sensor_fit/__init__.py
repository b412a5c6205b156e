"""Find one sensor's own errors from its raw readings, and judge how well the readings show them."""
