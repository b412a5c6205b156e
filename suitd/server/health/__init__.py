"""How the server is doing, for people, for Prometheus and for systemd."""
