"""The dashboard's files."""

from pathlib import Path

from fastapi import APIRouter, Request, Response
from fastapi.responses import FileResponse

from cellswap_service.errors import NoSuchResourceError

router = APIRouter(include_in_schema=False)

_FOLDER = Path(__file__).parents[2] / "dashboard"
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; img-src 'self' data:; object-src 'none'; base-uri 'none'; "
        "form-action 'self'; frame-ancestors 'none'"
    ),
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",
}


@router.head("/")
@router.get("/")
async def get_dashboard() -> Response:
    return _file("index.html")


@router.get("/static/{name:path}")
async def get_static_file(request: Request) -> Response:
    return _file(request.path_params["name"])


def _file(name: str) -> Response:
    # The name is only compared with the folder's listing, so it cannot lead out of it.
    for path in _FOLDER.rglob("*.*"):
        if path.relative_to(_FOLDER).as_posix() == name:
            return FileResponse(path, headers=_HEADERS)
    raise NoSuchResourceError("the dashboard has no such file")
