"""The dashboard's files."""

import re
from pathlib import Path

from fastapi import APIRouter, Request, Response
from fastapi.responses import FileResponse, HTMLResponse

from cellswap_service.api.prefix import prefix_of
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


@router.get("/")
async def get_dashboard(request: Request) -> Response:
    page = (_FOLDER / "index.html").read_text("utf-8")
    if prefix := prefix_of(request.scope):
        # Its relative addresses would miss the prefix if it was asked for without a slash at its end.
        page = re.sub(r'\b(href|src)="(?=static/|docs")', rf'\1="{prefix}/', page)
    return HTMLResponse(page, headers=_HEADERS)


@router.get("/static/{name:path}")
async def get_static_file(request: Request) -> Response:
    # The name is only compared with the folder's listing, so it cannot lead out of it.
    for path in _FOLDER.rglob("*.*"):
        if path.relative_to(_FOLDER).as_posix() == request.path_params["name"]:
            return FileResponse(path, headers=_HEADERS)
    raise NoSuchResourceError("the dashboard has no such file")
