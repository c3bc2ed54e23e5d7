"""RLS, and the turbo receiver of Zhang, D'Amours and Yongaçoğlu with its decoder."""

import fixedpoint.rls
import floatref.rls
from bittrue.models.filters import FILTER_LINKS
from bittrue.models.model import Model

RLS = Model(
    "rls",
    "recursive least squares, by Riccati update or inverse QR",
    fixedpoint.rls.RLS,
    floatref.rls.RLS,
    FILTER_LINKS,
)
