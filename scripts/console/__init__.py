"""What the console's tests, screenshots and benchmark share."""
