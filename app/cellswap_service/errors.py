"""What reading a file or a body raises, beside the library's `InvalidInputError`."""

from cellswap import CellswapError


class UnreadableError(CellswapError):
    """The format is known, but the content is cut off or malformed."""


class TooLargeError(CellswapError):
    """The input is over a limit. The message names the limit."""


class UnknownFormatError(CellswapError):
    """The content is in no format that can be read."""
