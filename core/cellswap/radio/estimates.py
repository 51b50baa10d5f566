"""Cheap guesses at what a move gains, so that a large network scores only the promising ones exactly."""

from cellswap.compiled.allocation import floats
from cellswap.compiled.jit import allocating, kernel
from cellswap.compiled.memory import copy_into, fill
from cellswap.compiled.record import Floats, Floats2, Record, new
from cellswap.radio.attachment import Attachment


class Estimates(Record):
    """Arrays by station have a last entry, of zeros, for waiting."""

    worth: Floats2
    """(station, user): the user's own term there, less the harm its beam does to the others."""
    joining: Floats2
    """(station, user): `worth` as an extra user, less what the station's users lose by sharing."""
    relief: Floats
    """What a station's users gain when one leaves."""
    crowding: Floats
    """c, if a station's users lose about c q ln(q / Q) in all as its load goes from Q to q; 0 if unknown."""
    error: float
    """About how far short of the truth a promise may fall."""
    knows_loads: bool
    """Whether `joining` and `relief` are as good as `worth`."""
    may_be_stale: bool
    """Set by a search that will add noise, so that the model may keep some parts from last time."""
    scratch: Floats
    by_station: Floats
    """Work space, like `scratch`."""


@allocating
def new_estimates(now: Attachment) -> Estimates:
    stations, lanes = now.stations + 1, len(now.rates)
    estimates = new(Estimates)
    estimates.worth, estimates.joining = floats((stations, lanes)), floats((stations, lanes))
    estimates.relief, estimates.scratch = floats(stations), floats(lanes)
    estimates.crowding, estimates.by_station = floats(stations), floats(stations)
    fill(estimates.worth, 0.0)
    fill(estimates.crowding, 0.0)
    return estimates


@kernel
def allow_for_errors(estimates: Estimates, now: Attachment) -> None:
    """A first-order guess is off by about one user's term over a station's load."""
    estimates.error = now.stations / now.users * (1.0 if now.alpha == 1 else abs(now.utility) / now.users)


@kernel
def ignore_loads(estimates: Estimates, now: Attachment) -> None:
    """With beams, a change of load moves signal and interference alike, and no cheap guess beats none."""
    for station in range(now.stations):
        estimates.relief[station] = 0.0
        copy_into(estimates.joining[station], estimates.worth[station])
