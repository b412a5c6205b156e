"""Orientation estimators behind one interface."""
