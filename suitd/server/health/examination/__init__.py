"""The check of plausibility on live sensors: samples to bins, a cheap screen of all, and the full check of suspects."""
