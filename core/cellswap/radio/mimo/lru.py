"""A cache's index: a fixed number of places for beams, of which the least recently used makes way."""

from cellswap.compiled.allocation import ints
from cellswap.compiled.jit import allocating, inlined, kernel
from cellswap.compiled.memory import fill
from cellswap.compiled.record import Ints, Record, new
from cellswap.radio.attachment import Attachment

_NONE = -1
CROWD_SHRINKS_CACHE_BY = 32


class Places(Record):
    of_beam: Ints
    beam: Ints
    last_use: Ints
    uses: int
    taken: int


@inlined
def places_for(now: Attachment, place_bytes: int, most_bytes: int) -> int:
    """How many beams to cache. Where users take turns and not even those served would fit, few come again."""
    if now.time_shared and now.users * place_bytes > most_bytes:
        most_bytes //= CROWD_SHRINKS_CACHE_BY
    return min(most_bytes // place_bytes, now.stations * now.users)


@allocating
def new_places(beams: int, count: int) -> Places:
    places = new(Places)
    places.of_beam, places.beam, places.last_use = ints(beams), ints(count), ints(count)
    fill(places.of_beam, _NONE)
    return places


@kernel
def find_place(places: Places, beam: int) -> tuple[int, bool]:
    """The beam's place, and whether it has just been given that place, which then must be filled."""
    place, last_use = places.of_beam[beam], places.last_use
    is_new = place == _NONE
    if is_new:
        place = places.taken
        if place < len(last_use):
            places.taken += 1
        else:
            place = 0
            for other in range(len(last_use)):
                if last_use[other] < last_use[place]:
                    place = other
            places.of_beam[places.beam[place]] = _NONE
        places.of_beam[beam], places.beam[place] = place, beam
    places.uses += 1
    last_use[place] = places.uses
    return place, is_new
