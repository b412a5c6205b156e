"""What a server does with finished takes: judge them, play them, export them and keep them in order."""
