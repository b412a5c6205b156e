"""The default filter: fast gyroscope integration, corrected ten times a second by an error-state Kalman filter."""
