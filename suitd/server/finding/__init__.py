"""Finding the sensors on a running server: when it is asked for, and unasked when sensors seem to be swapped."""
