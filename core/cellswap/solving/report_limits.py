"""Refusing a slot of reports that is too large, counting what `hold_slots` would add to it."""

from cellswap.formats.limits import Limits
from cellswap.model.history import History
from cellswap.model.network import Network, Policy
from cellswap.model.reports import Reports, measured_in
from cellswap.model.tracking import most_links_held, track
from cellswap.solving.opening import needs_table


def check_reports_fit(
    network: Network, reports: Reports, policy: Policy, history: History | None, limits: Limits
) -> None:
    users, links = len(reports.users), len(reports.values)
    if needs_table(policy):
        what = f"under the algorithm {policy.algorithm}, which needs a table"
        limits.enforce_dense(users, len(network.base_stations), what, "use wcs_plus")
    if links > limits.max_links:
        # Links to stations that the network does not have cost nothing from here on.
        limits.enforce("max_links", len(measured_in(network, reports)[0].values), "links in one slot")
    if not (policy.hold_slots and history and history.tracked_links):
        return

    is_dense = needs_table(policy) and limits.max_dense_users < limits.max_users
    user_limit, known = "max_dense_users" if is_dense else "max_users", history.users or ()
    most_users = getattr(limits, user_limit)
    users_fit = users + len(known) <= most_users or len({*reports.users, *known}) <= most_users
    if users_fit and links + most_links_held(history) <= limits.max_links:
        return
    # Only a slot near a limit pays for being tracked twice.
    held = track(network, measured_in(network, reports)[0], history, 0.0, policy.hold_slots).measured
    advice = f"lower hold_slots from {policy.hold_slots:,}"
    limits.enforce(user_limit, len(held.slot_ids.users), "users in one slot, with those held", advice)
    limits.enforce("max_links", len(held.values), "links in one slot, with those held", advice)
