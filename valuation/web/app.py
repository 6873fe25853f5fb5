"""The application, and the server that runs it."""

import ipaddress
import socket
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from functools import cached_property
from typing import Any

import uvicorn
from fastapi import FastAPI
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from valuation.errors import ValuationError
from valuation.service.accounts import has_users
from valuation.version import __version__
from valuation.web import api, assets, pages
from valuation.web.api.description import completed
from valuation.web.failures import handle_failures
from valuation.web.service import Service

_POLICY = (
    "default-src 'none'; style-src 'self'; script-src 'self'; font-src 'self'; img-src 'self'; "
    "connect-src 'self'; form-action 'self'; frame-ancestors 'none'; base-uri 'none'"
)
_HEADERS = {
    "Content-Security-Policy": _POLICY,
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_ONLY_TLS = {"Strict-Transport-Security": "max-age=31536000"}


class _Application(FastAPI):
    def build_middleware_stack(self) -> ASGIApp:
        """Add the security headers outermost, so that the page of a fault has them too."""
        inner = super().build_middleware_stack()
        headers = _HEADERS | (_ONLY_TLS if self.state.service.secure else {})

        async def with_headers(scope: Scope, receive: Receive, send: Send) -> None:
            async def sending(message: Message) -> None:
                if message["type"] == "http.response.start":
                    for name, value in headers.items():
                        MutableHeaders(scope=message).setdefault(name, value)
                await send(message)

            await inner(scope, receive, sending)

        return with_headers

    def openapi(self) -> dict[str, Any]:
        return self._description

    @cached_property
    def _description(self) -> dict[str, Any]:
        return completed(super().openapi())


def create_app(service: Service) -> FastAPI:
    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        await run_in_threadpool(service.queues.start)
        try:
            yield
        finally:
            await run_in_threadpool(service.queues.stop)

    app = _Application(
        title="Life-settlement valuation",
        version=__version__,
        lifespan=lifespan,
        openapi_url=None,
        redirect_slashes=False,
    )
    app.state.service = service
    for router in (assets.router, *pages.ROUTERS, *api.ROUTERS):
        app.router.routes.extend(router.routes)
    handle_failures(app)
    return app


def serve(service: Service, host: str, port: int, proxy: str, say: Callable[[str], None]) -> None:
    """Serve until interrupted.

    Forwarded addresses are believed only from `proxy`, and only with a public URL.
    """
    with _listen(host, port) as listener:
        set_up = has_users(db=service.db)
        address, port = listener.getsockname()[:2]
        local = f"http://{f'[{address}]' if ':' in address else address}:{port}"
        say(f"Listening on {local}. Stop with Ctrl-C.")
        if not ipaddress.ip_address(address).is_loopback and not service.secure:
            say("Warning: other machines can reach this without TLS. Put a proxy in front; see --public-url.")
        if not set_up:
            say(f"Add the first admin at {service.public_url or local}/login?setup={service.setup_code}")
        # No access log: addresses hold policy ids and searches, and the audit log has what matters.
        config = uvicorn.Config(
            create_app(service),
            log_level="warning",
            access_log=False,
            server_header=False,
            proxy_headers=bool(service.public_url),
            forwarded_allow_ips=proxy,
            timeout_graceful_shutdown=10,
            lifespan="on",
            ws="none",
        )
        with suppress(KeyboardInterrupt):
            uvicorn.Server(config).run([listener])


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        raise ValuationError(
            f"The service cannot listen on {host}, port {port}: {error.strerror}. "
            "Choose another with --host or --port."
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
