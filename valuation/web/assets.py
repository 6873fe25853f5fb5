"""What needs no login: the health check, and the style sheet, script and fonts."""

from fastapi import HTTPException
from fastapi.responses import FileResponse

from valuation.reports.fonts import FONTS
from valuation.resources import TEMPLATES
from valuation.web.guard import PUBLIC, page_router

_FILES = {path.name: path for path in (TEMPLATES / "web" / "static").iterdir()} | FONTS
_TYPES = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml", ".ttf": "font/ttf"}

router = page_router()


@router.get("/health", openapi_extra=PUBLIC)
async def health() -> dict[str, str]:
    return {"status": "ok"}


@router.get("/static/{name}", openapi_extra=PUBLIC)
async def asset(name: str) -> FileResponse:
    if not (path := _FILES.get(name)):
        raise HTTPException(404)
    return FileResponse(path, media_type=_TYPES[path.suffix], headers={"Cache-Control": "max-age=3600"})
