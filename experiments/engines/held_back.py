"""The agents of hosts that are offline, which either engine starts when their host returns."""

from typing import Generic, Protocol, TypeVar


class _Named(Protocol):
    @property
    def name(self) -> str: ...


Start = TypeVar("Start", bound=_Named)


class HeldBack(Generic[Start]):
    def __init__(self) -> None:
        self._by_host: dict[str, list[Start]] = {}

    def is_offline(self, host: str) -> bool:
        return host in self._by_host

    def hold(self, host: str, agents: list[Start]) -> None:
        """The host is offline from now on, even without any."""
        self._by_host.setdefault(host, []).extend(agents)

    def forget(self, name: str) -> None:
        for waiting in self._by_host.values():
            waiting[:] = [agent for agent in waiting if agent.name != name]

    def release(self, host: str) -> list[Start]:
        return self._by_host.pop(host, [])
