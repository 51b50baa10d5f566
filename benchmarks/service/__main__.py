import argparse
import os

# Before NumPy loads, so that a solve timed here has one thread, as it has in a worker.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")


def main() -> None:
    from benchmarks.service.load import big_upload, overload
    from benchmarks.service.speed import request_path, start_up, throughput
    from benchmarks.service.storage import history

    parts = {
        part.__name__: part for part in (request_path, throughput, history, big_upload, overload, start_up)
    }
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.service", description="Prints Markdown tables."
    )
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


main()
