"""A decision that a system makes again and again, and the policies that can make it."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, TypeVar, cast

from minicast.common.errors import InputError, suggest
from minicast.common.own_policy import OwnPolicy, installed
from minicast.common.policy_names import check_names, file_and_class, parameters_of, split_parameters

Policy = TypeVar("Policy")


@dataclass(frozen=True)
class Decision(Generic[Policy]):
    """It iterates over the names of its built-in policies."""

    key: str
    """`stage.decision`: the scenario's key, and the group of entry points under `minicast.`."""
    built_in: Mapping[str, tuple[Policy, str]]
    """Each with a line about it. The first is the default."""
    snapshot: type
    """What a user's own policy is shown."""
    adapt: Callable[[OwnPolicy], Policy]
    """Makes a policy of a user's class: one that shows it the snapshot, and checks its answers."""
    takes_parameters: bool = False
    """Whether its built-in policies are classes, to be made with numbers by name."""

    def __iter__(self) -> Iterator[str]:
        return iter(self.built_in)

    @property
    def default(self) -> str:
        return next(iter(self))

    def check(self, name: str) -> None:
        """Runs none of the user's code."""
        bare, parameters = split_parameters(name)
        if bare not in self and not file_and_class(bare) and bare not in installed(self.key):
            meant_own = ".py" in bare or ":" in bare
            fix = "Write your own as FILE.py:CLASS." if meant_own else suggest(bare, [*self, *installed(self.key)])
            raise InputError(f"unknown policy '{bare}'", fix=fix)
        if bare in self and bare != name:
            self._tuned(bare, parameters)

    def find(self, name: str) -> Policy:
        """For a user's class, each call makes a fresh instance."""
        self.check(name)
        bare, parameters = split_parameters(name)
        if bare not in self:
            return self.adapt(OwnPolicy(name, self.key))
        return self._tuned(bare, parameters) if parameters else self.built_in[bare][0]

    def is_built_in(self, name: str) -> bool:
        return split_parameters(name)[0] in self

    def takes(self, name: str, parameter: str) -> bool:
        """It loads a user's class."""
        bare = split_parameters(name)[0]
        if bare in self and not self.takes_parameters:
            return False
        known = parameters_of(self.built_in[bare][0] if bare in self else OwnPolicy.class_of(name, self.key))
        return known is None or parameter in known

    def _tuned(self, name: str, parameters: Mapping[str, object]) -> Policy:
        if not self.takes_parameters:
            raise InputError(f"{name} takes no parameters", fix=f"Set the keys of `{self.key.partition('.')[0]}`.")
        make: Any = self.built_in[name][0]
        check_names(name, make, parameters)
        try:
            if wrong := next((key for key, value in parameters.items() if type(value) not in (int, float)), None):
                raise ValueError(f"{wrong} must be a number")
            make(**parameters)
        except ValueError as error:
            raise InputError(f"for {name}, {error}") from None
        return cast(Policy, partial(make, **parameters))
