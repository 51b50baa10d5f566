"""What a rate model is built from, and what it hands back."""

from typing import Any, NamedTuple

from numpy.typing import NDArray

from cellswap.compiled.cores import allowed_cores
from cellswap.compiled.record import Flags2, Ints2
from cellswap.compiled.threads import new_mailboxes
from cellswap.model.csi import Form
from cellswap.model.layout import Layout
from cellswap.radio.attachment import Goal
from cellswap.radio.scorer import Scorer

# With fewer users than this for each thread, handing the parts over costs as much as it saves.
USERS_A_THREAD = 64


class Setup(NamedTuple):
    csi: NDArray[Any]
    """`Reduced.values`, read-only."""
    form: Form
    layout: Layout
    goal: Goal
    searched: bool
    """False if only one vector will be scored."""
    adapts: bool
    """Whether streams are to be chosen."""
    threads: int = 1
    """The most that may be used."""

    def new_mailboxes(self) -> Ints2:
        wanted = min(self.threads, len(self.layout.streams) // USERS_A_THREAD)
        return new_mailboxes(min(wanted, allowed_cores()) if wanted > 1 else 1)


class Built(NamedTuple):
    scorer: Scorer
    usable: Flags2
    """`Attachment.usable`, since a scorer is opaque to Python."""
    strongest_gain: float
    """Per antenna pair."""
    strongest_snr: float
    """With all array gain. Infinite if any value is not finite."""
    loads_decide_rates: bool = False
    """A user's rate depends on its link and on the stations' loads alone, so `bound_links` is exact."""
    links_are_fixed: bool = False
    """A user's rate is its link's, whatever the others do, over its station's load."""
    mailboxes: Ints2 | None = None
    """One for each extra thread, if the model has parallel loops."""
