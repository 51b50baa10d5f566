"""The service as a process: starting and stopping, settings, logs, metrics and children."""
