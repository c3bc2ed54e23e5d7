"""RLS, and the turbo receiver of Zhang, D'Amours and Yongaçoğlu with its decoder."""

import fixedpoint.log_map
import fixedpoint.rls
import floatref.log_map
import floatref.rls
from bittrue.links.coded import CodedLink, CodewordLink
from bittrue.models.filters import FILTER_LINKS
from bittrue.models.model import Model
from bittrue.receivers import siso

RLS = Model(
    "rls",
    "recursive least squares, by Riccati update or inverse QR",
    fixedpoint.rls.RLS,
    floatref.rls.RLS,
    FILTER_LINKS,
)
LOG_MAP = Model(
    "log-map",
    "log-MAP decoder of the 64-state, rate-1/2 code",
    fixedpoint.log_map.LogMAP,
    floatref.log_map.LogMAP,
    {"link": CodewordLink()},
    steps=4,
    ebn0_db=2.0,
)
SISO = Model(
    "siso",
    "turbo receiver: adaptive soft decision feedback and log-MAP decoding",
    siso.SISO,
    siso.SISO.reference(),
    {"link": CodedLink()},
    steps=1,
    ebn0_db=7.0,
)
