"""What one running service shares among its requests."""

import secrets
from dataclasses import dataclass, field
from urllib.parse import urlsplit

from fastapi import Response

from valuation.errors import ValuationError
from valuation.service.jobs import Jobs
from valuation.service.passwords import Throttle
from valuation.service.queues import Queues

DEFAULT_UPLOAD_MB = 200


@dataclass(eq=False)
class Service:
    """One running service.

    `public_url` is where browsers find it behind a proxy. `setup_code` adds the first admin.
    """

    db: str | None
    public_url: str | None = None
    upload_mb: int = DEFAULT_UPLOAD_MB
    setup_code: str = field(default_factory=lambda: secrets.token_urlsafe(24))
    throttle: Throttle = field(default_factory=Throttle)

    def __post_init__(self) -> None:
        self.public_url = self.public_url and _origin(self.public_url)
        self.queues = Queues(self.db)
        self.jobs = Jobs(self.queues)

    @property
    def secure(self) -> bool:
        return (self.public_url or "").startswith("https:")

    def cookie(self, purpose: str) -> str:
        """A cookie's name. With the prefix, a browser takes it from no other host and only over TLS."""
        return f"{'__Host-' if self.secure else ''}valuation_{purpose}"

    def set_cookie(self, response: Response, purpose: str, value: str, seconds: int | None) -> Response:
        name = self.cookie(purpose)
        response.set_cookie(name, value, seconds, secure=self.secure, httponly=True, samesite="lax")
        return response


def _origin(url: str) -> str:
    try:
        parts = urlsplit(url.lower())
        usual = {"http": 80, "https": 443}[parts.scheme]
        if parts.hostname and not (parts.path.strip("/") or parts.query or parts.username):
            return f"{parts.scheme}://{parts.netloc.removesuffix(f':{usual}' if parts.port else '')}"
    except (ValueError, KeyError):
        pass
    raise ValuationError(
        f"{url!r} cannot be the service's address. Give one like https://HOST, with no path."
    )
