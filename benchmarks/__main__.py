"""`python -m benchmarks [PART...]` prints the tables of the docs."""

import argparse
import subprocess
import sys

from benchmarks.city import city
from benchmarks.deadlines import deadlines
from benchmarks.evaluation import evaluation
from benchmarks.flow import flow
from benchmarks.logs import long_log
from benchmarks.ns3_energy import ns3_energy
from benchmarks.ns3_gain import ns3_gain
from benchmarks.overruns import overruns
from benchmarks.quality import gain, large_gain, largest_gain, optimality
from benchmarks.release import against_release, first_decision
from benchmarks.service.churn import churn, strangers
from benchmarks.service.city import city_slots
from benchmarks.service.load import big_upload, overload
from benchmarks.service.request_path import large_request_path, request_path
from benchmarks.service.speed import start_up, throughput
from benchmarks.service.storage import history
from benchmarks.solver import large_scale, memory, nulling, rivals, shapes, speed, threads
from benchmarks.traffic import sleep_optimality, sleep_speed

_SOLVER = (
    speed,
    nulling,
    threads,
    flow,
    city,
    evaluation,
    deadlines,
    overruns,
    first_decision,
    against_release,
    shapes,
    large_scale,
    memory,
    rivals,
    optimality,
    gain,
    large_gain,
    long_log,
    sleep_speed,
    sleep_optimality,
)
_SERVICE = (
    request_path,
    large_request_path,
    throughput,
    history,
    churn,
    city_slots,
    strangers,
    big_upload,
    overload,
    start_up,
)


def main() -> None:
    usual = _SOLVER + _SERVICE
    parts = {part.__name__: part for part in (*usual, largest_gain, ns3_gain, ns3_energy)}
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description="Prints Markdown tables.")
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}; default: all but the last three"
    )
    parser.add_argument(
        "--scale", type=float, default=1.0, help="shrinks the sizes and counts, for a trial run"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"unknown part: {', '.join(sorted(unknown))}")
    # Or else each service would compile in the background while it is measured.
    subprocess.run([sys.executable, "-m", "cellswap_service.workers.precompile"], check=True)
    for name in arguments.parts or [part.__name__ for part in usual]:
        print(f"### {parts[name].__doc__}\n", flush=True)
        parts[name](arguments.scale)


if __name__ == "__main__":
    main()
