"""Who may call: the holder of a key or, where there are no keys, this machine's own programs."""

from urllib.parse import urlsplit

from starlette.datastructures import Headers

from kernelqp_service.errors import Refusal
from kernelqp_service.guards.keys import Keys
from kernelqp_service.named import listed
from kernelqp_service.settings import ServiceSettings, is_loopback

# A proxy on this machine makes any caller look local, and may rewrite Host too. These give it away.
_PROXY_HEADERS = ("forwarded", "via", "x-forwarded-for", "x-forwarded-host", "x-forwarded-proto", "x-real-ip")


class Access:
    def __init__(self, settings: ServiceSettings) -> None:
        self.keys = Keys(settings)
        self._open, self._admins, self._origins = settings.allow_open, listed(settings.admins), settings.origins

    def name(self, key: str | None) -> str:
        """The name that the key belongs to."""
        name = self.keys.name_of(key or "") if self.keys.required else ""
        if name is None:
            raise Refusal(401, "The key is missing or unknown. Send it as 'Authorization: Bearer KEY'.")
        return name

    def is_admin(self, name: str) -> bool:
        return name in self._admins

    def require_right_to(self, name: str, owner: str) -> None:
        if owner != name and not self.is_admin(name):
            raise Refusal(403, "Only an admin may ask for another team's jobs. Admins are listed in KERNELQP_ADMINS.")

    def require_local(self, headers: Headers, client: str) -> None:
        """Without keys, a web page could drive the service through the user's browser, or by rebinding a name."""
        if self.keys.required:
            return
        host, origin = headers.get("host", ""), headers.get("origin")
        local = is_loopback(client) and is_loopback(_host_name(host))
        if not self._open and (not local or any(name in headers for name in _PROXY_HEADERS)):
            detail = "Without API keys this service accepts only direct requests to localhost."
            raise Refusal(403, f"{detail} Set KERNELQP_API_KEYS.")
        if origin is not None and origin.partition("://")[2].lower() != host.lower() and origin not in self._origins:
            raise Refusal(
                403, "Without API keys this service refuses web pages whose origin is not in KERNELQP_CORS_ORIGINS."
            )


def _host_name(host: str) -> str:
    try:
        return "" if "@" in host else urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return ""
