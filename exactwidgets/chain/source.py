"""Where the work on a design gets its final states from, if it needs them at all."""

from collections.abc import Callable, Hashable

from ..design.design import Design, plan_of
from ..support.cache import cached
from ..support.fingerprint import fingerprint, holds_users_code
from ..support.lazy import cached_property
from .cost import chain_key
from .layer import Layer
from .walks import final_layer


class Source:
    """A design, and the layer of the trial that never stops. That is not built until it is asked for.

    It is `one_of_many` in a search through sizes, where no work on it will be used again.
    """

    def __init__(
        self, design: Design, build: Callable[[Design], Layer] | None = None, *, one_of_many: bool = False
    ) -> None:
        self.design, self.plan, self._build = design, plan_of(design), build or cached_layer
        self.one_of_many = one_of_many

    @cached_property
    def layer(self) -> Layer:
        return self._build(self.design)

    @property
    def has_layer(self) -> bool:
        return "layer" in vars(self)

    @property
    def key(self) -> Hashable:
        """Stands for the trial in the keys of cached work. With looks, that work follows the design anew."""
        return fingerprint(self.design) if self.plan.has_looks or self.plan.traits.fixed else self.layer.token

    def require_current(self) -> None:
        """Refuse to use a user's rule again if it no longer gives the layer that is held."""
        if not (self.has_layer and holds_users_code(self.design)):
            return
        key = ("current", self.layer.token, fingerprint(self.design))
        if not cached(key, lambda: self.layer.same_numbers(cached_layer(self.design))):
            raise ValueError(
                f"The rule of {self.design!r}, or a variable that it reads, has changed since this chain was built. "
                "Build the chain again."
            )


def cached_layer(design: Design) -> Layer:
    # Looks never change this layer: it is of the trial that does not stop, and no rule's chances depend on them.
    # Fixed arms do balance at each look, but that changes only the order of allocation, and not the final sizes.
    unstopped = design.replace(looks=None) if design.looks else design
    return cached(chain_key(design), lambda: final_layer(unstopped))


def holding(design: Design, layer: Layer) -> Source:
    source = Source(design)
    source.layer = layer
    return source
