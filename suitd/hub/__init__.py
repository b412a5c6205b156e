"""`suitd hub`: a program that serves a CAN bus's samples over the network."""
