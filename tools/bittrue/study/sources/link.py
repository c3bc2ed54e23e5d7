"""A link as the source: any number of independent trials, at any Eb/N0."""

import logging
from collections.abc import Callable, Hashable, Mapping
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from functools import partial

from bittrue import __version__
from bittrue.links.link import draws_once
from bittrue.models.code_digests import code_digests
from bittrue.models.links import link_name, with_link
from bittrue.models.model import Model
from bittrue.models.ports import require_fit
from bittrue.models.setup import DesignOptions, Setup, configure, link_of
from bittrue.models.user_files import model_file, source_digest
from bittrue.notation import spelt
from bittrue.study.run.identity import WORKING_STATE, Digests, require_same
from bittrue.study.run.pool import Pool, process_pool
from bittrue.study.run.store import Store
from bittrue.study.run.task import Condition, Specs
from bittrue.study.sources.draw import draw_trial, run_trial
from bittrue.study.sources.link_trials import LinkCondition, fingerprint
from bittrue.study.sources.source import Source
from bittrue.study.spec import BER, StudySpec
from bittrue.study.variants import float_only, varied_setup
from floatref import InputError
from floatref.internals import identifying

_OUTPUTS = "the digest of a trial's outputs"


@dataclass
class LinkSource(Source):
    """The link that `--link` chooses, or else the model's link named `link`."""

    model: Model
    spec: StudySpec

    def __post_init__(self) -> None:
        self.model = with_link(self.model, self.spec.link)

    @property
    def seed(self) -> int:
        """The seed of the trials."""
        return 1 if self.spec.seed is None else self.spec.seed

    def setup(self, options: DesignOptions) -> Setup:
        if self.spec.measure == BER and not self.model.has_ber:
            subject = f"the link {self.model.stimulus}" if self.spec.link else self.model.name
            raise InputError(f"{subject} has no BER; give a budget such as --min-sqnr-db 50")
        if self.spec.vary and not (options.get("preset") or options.get("design")):
            plain = configure(self.model, "link", params=options.get("params", {}))
            if float_only(plain):  # the formats and modes are meant for the other cases
                return plain
        setup = configure(self.model, "link", **options)
        if not float_only(setup):
            _ = setup.design.signals  # a design that cannot be built fails here, not in a worker
        for text in link_of(setup).warnings(setup.design.params):
            logging.getLogger("bittrue").warning(text)
        return setup

    def inspector(self, setup: Setup) -> Callable[[Model], Digests]:
        return partial(_behaviour, LinkCondition.of(setup, 0, 0), setup.design.specs)

    def admit(
        self, store: Store, setup: Setup, varied: Mapping[str, object], code: Digests
    ) -> None:
        """A folder is known by the first case that ran in it. Later cases only add points."""
        if store.empty:
            store.set_fact("varied", varied)
        first = store.fact("varied") or {}
        if first != varied:
            with suppress(InputError):  # the stored case may not even apply to this design
                setup = varied_setup(self.setup, self.spec.design_options, first)
                code = self.inspector(setup)(self.model)
        require_same(store, self._settings(setup), code)

    def _settings(self, setup: Setup) -> dict[str, str]:
        """What the trials depend on, by the name that an error message gives it."""
        facts = {"the command": self.spec.name}
        if self.spec.name == "sweep":
            facts["--signals"] = spelt(sorted(self.spec.signals or ["all"]))
        facts |= {"the model": self.model.name, "--seed": str(self.seed)}
        if self.spec.link not in (None, "link"):
            facts["--link"] = link_name(self.spec.link)
            if isinstance(self.spec.link, str) and (file := model_file(self.spec.link)):
                facts["the link's file"] = source_digest(file)
        params = identifying(link_of(setup)) | identifying(setup.design.params)
        facts |= {f"parameter {name}": spelt(value) for name, value in params.items()}
        facts |= {"bittrue": __version__, "the datapath revision": str(self.model.fixed.revision)}
        if file := model_file(self.spec.model):
            facts["the model's file"] = source_digest(file)
        if float_only(setup):
            return facts
        facts |= {f"signal {name}": str(wire.spec) for name, wire in setup.design.signals.items()}
        return facts | {_OUTPUTS: fingerprint(setup, self.seed)}

    def local_pool(self, package: Callable[[], bytes]) -> AbstractContextManager[Pool]:
        return process_pool(self.model, package, self.spec.jobs)

    def sharing(self, setup: Setup) -> Callable[[Condition], Hashable] | None:
        """Conditions can share the runs of a receiver's kernels, or the drawing of a trial."""
        if getattr(self.model.fixed, "RECALLS", False):
            return lambda c: (c.link, c.ebn0_db) if isinstance(c, LinkCondition) else None
        if draws_once(link_of(setup)):
            return lambda c: c.without_noise_level if isinstance(c, LinkCondition) else None
        return None


def _behaviour(condition: LinkCondition, specs: Specs, model: Model) -> Digests:
    """Run one trial, and give digests of the user's code, of its values and of that trial.

    The trial shows what the code does not: a changed data file, or an installed library. It also
    leaves the compiled code in the cache, where the workers find it.
    """
    setup, before = condition.setup(model, specs), code_digests(model)
    if not float_only(setup):
        name = model.stimulus if model.links.get(model.stimulus) is model.links["link"] else "link"
        require_fit(setup, draw_trial(setup, model.ebn0_db, 0, 0), name, spare=False)
    designs = [None] if float_only(setup) else [None, setup.design]
    score = run_trial(setup, designs, model.ebn0_db, 0, 0).scores[-1]
    found = {k: v if before.get(k) == v else WORKING_STATE for k, v in code_digests(model).items()}
    if found and not float_only(setup):
        found["the score of a trial"] = f"{score.errors:g} in {score.bits}"
        found[_OUTPUTS] = fingerprint(setup, 0)
    return found
