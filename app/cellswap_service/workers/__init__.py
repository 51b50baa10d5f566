"""The solver processes. Bodies are decoded and slots solved there, never in the front process."""
