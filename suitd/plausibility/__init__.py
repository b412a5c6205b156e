"""Whether a sensor's three instruments agree with each other and with physics, and if not, why."""
