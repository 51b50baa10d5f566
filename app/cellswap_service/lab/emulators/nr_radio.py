"""The settings that describe a 5G NR downlink, for Sionna's emulator and the demo."""

from cellswap import Network, Policy


def with_nr_radio(network: Network, *, handover_cost: float = 0.0) -> Network:
    policy = Policy(utility="proportional_fair", adapt_streams=True, handover_cost=handover_cost)
    radio = {"precoding": "rzf", "receiver": "mmse", "link_curve": "nr_256qam"}
    return network.model_copy(update={**radio, "policy": policy})
