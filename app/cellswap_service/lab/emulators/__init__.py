"""Emulators that drive a running service in closed loop, through the HTTP client alone."""
