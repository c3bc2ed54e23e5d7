"""What every source of trials provides, and how a study starts running on one."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import cache
from typing import Any, Protocol

from bittrue.models.model import Model
from bittrue.models.setup import DesignOptions, Setup
from bittrue.study.run.cluster import cluster_pool
from bittrue.study.run.identity import Digests
from bittrue.study.run.pool import Pool
from bittrue.study.run.scheduler import Scheduler
from bittrue.study.run.shipping import packed
from bittrue.study.run.store import Store, open_store
from bittrue.study.spec import StudySpec


class Source(Protocol):
    """Where a study's trials come from. Its `Condition` class says how they are run."""

    model: Model
    spec: StudySpec

    def setup(self, options: DesignOptions) -> Setup:
        """The design that the options choose, with any parameters that this source dictates."""

    def inspector(self, setup: Setup) -> Callable[[Model], Digests]:
        """A function that shows whether a copy of the model is the same. It must be picklable."""

    def admit(
        self, store: Store, setup: Setup, varied: Mapping[str, object], code: Digests
    ) -> None:
        """Refuse a store whose trials must not be mixed with this study's."""

    def local_pool(self, package: Callable[[], bytes]) -> AbstractContextManager[Pool]:
        """Workers on this machine. `package` gives the model for another process."""

    def sharing(self, setup: Setup) -> Callable[[Any], Hashable] | None:
        """A function with one value for all conditions that save work by sharing a task."""
        return None

    @contextmanager
    def opened(self, setup: Setup, varied: Mapping[str, object]) -> Iterator[Scheduler]:
        """A scheduler on the study's folder and workers. `setup` is that of its first case."""
        spec, inspect = self.spec, self.inspector(setup)
        code = cache(lambda: inspect(self.model))

        def package() -> bytes:
            return packed(spec.model, self.model, inspect, code(), spec.link)

        with ExitStack() as workers:
            if spec.scheduler is None:
                pool = workers.enter_context(self.local_pool(package))
            else:
                pool = workers.enter_context(cluster_pool(package(), spec.scheduler))
            digests = code()  # so that bad parameters fail before there is a folder
            with open_store(spec.output) as store:
                self.admit(store, setup, varied, digests)
                yield Scheduler(pool, store, workers.close, self.sharing(setup))
