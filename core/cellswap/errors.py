"""What the library raises."""

from pydantic import ValidationError

_MOST_FAULTS_SHOWN = 5


class CellswapError(Exception):
    """Base of every error that cellswap raises on purpose."""


class InvalidInputError(CellswapError, ValueError):
    """The input was readable but wrong. The message says what was received and what was expected."""


class LinkValueError(InvalidInputError):
    """One value of the CSI is wrong. The arguments are the field, the value's index and the fault."""

    def __str__(self) -> str:
        field, index, fault = self.args
        return f"{field}[{', '.join(map(str, index))}]: {fault}"


class UnreadableError(CellswapError):
    """The format is known, but the content is cut off or malformed."""


class TooLargeError(CellswapError):
    """The input is over a limit. The message names the limit."""


class UnknownFormatError(CellswapError):
    """The content is in no format that can be read."""


class MissingExtraError(CellswapError):
    """An optional dependency is not installed. The message has the command that installs it."""


def describe_faults(error: ValidationError) -> str:
    """One short line that names each faulty field and repeats none of the values."""
    faults = error.errors(include_url=False, include_input=False)
    # A list whose only items are faulty is also reported as too short, which would mislead.
    faults = [fault for fault in faults if fault["type"] != "too_short"] or faults
    lines = []
    for fault in faults[:_MOST_FAULTS_SHOWN]:
        field = "".join(
            f"[{part}]" if isinstance(part, int) else f".{part[:40]!r}".replace("'", "")
            for part in fault["loc"]
        )
        unknown = fault["type"] == "extra_forbidden"
        message = "unknown field" if unknown else fault["msg"].removeprefix("Value error, ")
        lines.append(f"{field.lstrip('.')}: {message}" if field else message)
    if len(faults) > len(lines):
        lines.append(f"and {len(faults) - len(lines)} more")
    return "; ".join(lines)
