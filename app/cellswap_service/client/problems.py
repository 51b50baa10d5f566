"""The service's problem documents, as exceptions."""

import httpx

from cellswap_service.errors import (
    AccessError,
    ConflictError,
    NotFoundError,
    RejectedError,
    ServiceError,
    UnavailableError,
)

_BY_STATUS: dict[int, type[ServiceError]] = {
    **dict.fromkeys((400, 413, 415, 422), RejectedError),
    **dict.fromkeys((401, 403), AccessError),
    404: NotFoundError,
    409: ConflictError,
    # Proxies in front of the service answer with the others.
    **dict.fromkeys((408, 429, 502, 503, 504), UnavailableError),
}


def error_for(outcome: httpx.Response | httpx.RequestError) -> ServiceError:
    """The exception for a failed attempt."""
    if isinstance(outcome, httpx.RequestError):
        cause = str(outcome) or type(outcome).__name__
        return UnavailableError(f"no reply from {origin(outcome.request.url)}: {cause}")
    status = outcome.status_code
    error = _BY_STATUS.get(status, ServiceError)
    try:
        problem = outcome.json()
        return error(str(problem["detail"]), status, str(problem["type"]))
    except (ValueError, KeyError, TypeError):
        return error(
            f"{origin(outcome.url)} answered {status} {outcome.reason_phrase} with no problem document; "
            "check that a cellswap service is at this URL",
            status,
        )


def origin(url: httpx.URL) -> str:
    """Enough of a URL to recognise it, and no password."""
    return f"{url.scheme}://{url.netloc.decode()}"
