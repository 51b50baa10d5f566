"""The processor cores that this process may run on. It imports no compiler, so any process can ask."""

import os


def allowed_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
