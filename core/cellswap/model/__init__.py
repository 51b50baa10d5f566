"""What goes in and what comes out: networks, CSI, reports, history and results. No numba."""
