"""The real-time loop, the commands that it takes, and what it publishes."""
