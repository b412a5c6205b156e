"""What transports share: TLS, batched socket calls, and opening a CAN bus."""
