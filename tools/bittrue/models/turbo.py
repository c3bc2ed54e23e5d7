"""RLS, and the turbo receiver of Zhang, D'Amours and Yongaçoğlu with its decoder."""

import fixedpoint
import floatref
from bittrue.links.coded import CodedLink, CodewordLink
from bittrue.models.filters import FILTER_LINKS
from bittrue.models.model import Model
from bittrue.receivers import siso


class _TurboLink(CodedLink):
    optimum = siso.SISO.reference()


RLS = Model(
    "rls",
    "recursive least squares, by Riccati update or inverse QR",
    fixedpoint.RLS,
    floatref.RLS,
    FILTER_LINKS,
)
LOG_MAP = Model(
    "log-map",
    "log-MAP decoder of the 64-state, rate-1/2 code",
    fixedpoint.LogMAP,
    floatref.LogMAP,
    {"link": CodewordLink()},
    steps=4,
    ebn0_db=2.0,
)
SISO = Model(
    "siso",
    "turbo receiver: adaptive soft decision feedback and log-MAP decoding",
    siso.SISO,
    siso.SISO.reference(),
    {"link": _TurboLink()},
    steps=1,
    ebn0_db=7.0,
)
