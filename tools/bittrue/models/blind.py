"""The blind constrained filters, and the multiuser receivers that are built of them."""

from bittrue.links.multipath import CellLink, UserLink
from bittrue.models.model import Model
from bittrue.receivers.banks import FILTERS
from bittrue.receivers.blind_df import BlindDF
from bittrue.receivers.blind_ic import BlindIC

_EBN0_DB = 12.0


class _CCMSGLink(UserLink):
    algorithm = "ccm-sg"


class _CMVSGLink(UserLink):
    algorithm = "cmv-sg"


class _CCMRLSLink(UserLink):
    algorithm = "ccm-rls"


class _CMVRLSLink(UserLink):
    algorithm = "cmv-rls"


def _filter(link: UserLink, summary: str) -> Model:
    fixed, reference = FILTERS[link.algorithm]
    return Model(link.algorithm, summary, fixed, reference, {"link": link}, ebn0_db=_EBN0_DB)


def _receiver(name: str, summary: str, wiring: type[BlindDF | BlindIC], link: CellLink) -> Model:
    return Model(
        name, summary, wiring, wiring.reference(), {"link": link}, steps=1, ebn0_db=_EBN0_DB
    )


CCM_SG = _filter(_CCMSGLink(), "blind constant-modulus filter, stochastic gradient")
CMV_SG = _filter(_CMVSGLink(), "blind minimum-variance filter, stochastic gradient")
CCM_RLS = _filter(_CCMRLSLink(), "blind constant-modulus filter, recursive least squares")
CMV_RLS = _filter(_CMVRLSLink(), "blind minimum-variance filter, recursive least squares")
BLIND_DF = _receiver("blind-df", "blind multiuser decision feedback", BlindDF, CellLink())
BLIND_IC = _receiver(
    "blind-ic", "blind multiuser interference cancellation", BlindIC, CellLink(spread_db=1.5)
)
