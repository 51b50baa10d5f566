"""RSRP as 3GPP reports it: a whole number of dB above a floor (TS 36.133, 9.1.4; TS 38.133, 10.1.6)."""

from cellswap.errors import InvalidInputError

OFFSETS_DB = {"lte": -141, "nr": -157}
"""Index + offset is the lower end, in dBm, of the step that the index stands for."""
_HIGHEST = {"lte": 97, "nr": 127}
_WEAKEST_DBM, _STRONGEST_DBM = -300, 30


def offset_db(scale: str | None, lowest: float, highest: float, are_whole: bool) -> int:
    """What to add to RSRPs in this range to have dBm. `scale` is the option rsrp_index."""
    if lowest > highest:
        return 0
    span = f"from {lowest:g} to {highest:g}"
    if scale is not None:
        if lowest < 0 or highest > _HIGHEST[scale]:
            raise InvalidInputError(
                f"rsrp_index is {scale}, but the RSRPs run {span}, expected 0 to "
                f"{_HIGHEST[scale]}; drop it if "
                'they are in dBm, or pass as missing the number that marks "not heard"'
            )
        return OFFSETS_DB[scale]
    if lowest < 0 and highest > _STRONGEST_DBM:
        raise InvalidInputError(
            f'an RSRP of {highest:g} dBm cannot be real; if it marks "not heard", pass missing={highest:g}'
        )
    if highest < _WEAKEST_DBM and lowest < highest:
        raise InvalidInputError(
            f"the RSRPs run {span}, far below any real dBm; if they are tenths, divide them by 10"
        )
    if lowest < 0 or highest == 0:
        return 0
    if are_whole:
        raise InvalidInputError(
            f"the RSRPs are whole numbers {span}, which look like the 3GPP index and not dBm; pass "
            "rsrp_index=lte (--rsrp-index lte) for index - 141 dBm, or rsrp_index=nr for index - 157 dBm"
        )
    guess = (
        "watts; convert them with 10 log10(W) + 30"
        if highest < 1
        else "a mean of 3GPP indices; if so, pass rsrp_index=lte or nr"
    )
    raise InvalidInputError(f"the RSRPs run {span}, expected dBm, which are negative. They may be {guess}")
