"""`python -m benchmarks [PART...]` prints the tables of the docs."""

import argparse

from benchmarks.quality import gain, optimality
from benchmarks.service.load import big_upload, overload
from benchmarks.service.speed import request_path, start_up, throughput
from benchmarks.service.storage import history
from benchmarks.solver import large, large_scale, rivals, shapes, speed

_SOLVER = (speed, shapes, large_scale, rivals, optimality, gain, large)
_SERVICE = (request_path, throughput, history, big_upload, overload, start_up)


def main() -> None:
    parts = {part.__name__: part for part in _SOLVER + _SERVICE}
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description="Prints Markdown tables.")
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}; default: all")
    parser.add_argument(
        "--scale", type=float, default=1.0, help="shrinks the sizes and counts, for a trial run"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"unknown part: {', '.join(sorted(unknown))}")
    for name in arguments.parts or parts:
        print(f"### {parts[name].__doc__}\n", flush=True)
        parts[name](arguments.scale)


if __name__ == "__main__":
    main()
