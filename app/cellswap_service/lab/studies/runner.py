"""Runs studies on several processes, and writes what they find."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryFile

from rich.console import Console
from rich.progress import Progress

from cellswap.errors import CellswapError, InvalidInputError
from cellswap.solving.solver import warm_up
from cellswap_service.lab.studies import (
    arrays,
    causes,
    convergence,
    cost,
    fairness,
    hetnet,
    mobility,
    power,
    summary,
)
from cellswap_service.lab.studies.drawing import save_png
from cellswap_service.lab.studies.study import Finding, Sample, Study
from cellswap_service.lab.studies.table import Row, Table
from cellswap_service.runtime.machine import usable_cores

STUDIES = {
    module.STUDY.name: module.STUDY
    for module in (hetnet, power, arrays, mobility, fairness, convergence, cost, causes)
}
# More than any study has samples, so that two seeds share no drop.
_SAMPLE_SEEDS_PER_SEED = 1_000_000


def run_studies(names: Sequence[str], out: Path, *, quick: bool, seed: int, workers: int | None) -> None:
    """Each study's files are written as it ends, so an interrupted run keeps those it finished."""
    studies = _chosen(names)
    console = Console(stderr=True)
    with _writing_to(out):
        out.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=out).close()
    with console.status("Loading the solver (the first run compiles it, for a minute or so)"):
        warm_up()
    findings: dict[str, list[Finding]] = {}
    with _pool(workers) as pool, Progress(console=console) as progress:
        jobs = {
            study.name: [pool.submit(_measure, study, batch) for batch in _batches(study, quick, seed)]
            for study in studies
        }
        for study in studies:
            table = _gather(jobs.pop(study.name), study.name, progress)
            findings[study.name] = list(study.findings(table))
            with _writing_to(out):
                table.write_csv(out / f"{study.name}.csv")
                save_png(study.draw(table), out / f"{study.name}.png")
                summary.write(out / "summary.md", findings, quick=quick, seed=seed)
    summary.show(findings)
    console.print(
        f"Figures, tables and summary.md are in {out}", markup=False, highlight=False, soft_wrap=True
    )


def _chosen(names: Sequence[str]) -> list[Study]:
    for name in names:
        if name not in STUDIES:
            raise InvalidInputError(f"no study is called {name!r}; expected any of {', '.join(STUDIES)}")
    return [study for name, study in STUDIES.items() if name in names or not names]


def _batches(study: Study, quick: bool, seed: int) -> list[list[Sample]]:
    count = study.quick_samples if quick else study.samples
    samples = [Sample(number, seed * _SAMPLE_SEEDS_PER_SEED + number) for number in range(count)]
    return [
        samples[first : first + study.samples_per_job] for first in range(0, count, study.samples_per_job)
    ]


def _measure(study: Study, samples: list[Sample]) -> list[Row]:
    return list(study.measure(samples))


def _gather(jobs: list[Future[list[Row]]], name: str, progress: Progress) -> Table:
    return Table.of([row for job in progress.track(jobs, description=name) for row in job.result()])


@contextmanager
def _writing_to(out: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InvalidInputError(f"cannot write into the folder {out}: {error.strerror}") from None


@contextmanager
def _pool(workers: int | None) -> Iterator[ProcessPoolExecutor]:
    # The workers inherit this. Each has one core, which more BLAS threads would only fight over.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    pool = ProcessPoolExecutor(workers or usable_cores(), multiprocessing.get_context("spawn"), _start_worker)
    try:
        yield pool
    except BrokenProcessPool:
        raise CellswapError("a worker process was killed; if memory ran out, try fewer --workers") from None
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        # After Ctrl-C or an error, the jobs under way could take a while, and nobody wants their results.
        for worker in multiprocessing.active_children():
            worker.terminate()


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which then shuts the pool down.
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    warm_up()


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
