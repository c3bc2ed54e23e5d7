"""The measurements behind the verdicts on the claims of the two blind papers."""

from collections.abc import Iterator, Mapping

import numpy as np

from reproduce._blind_runs import Runs
from reproduce._blind_scenarios import measure
from reproduce._common import print_table

#: For each (filters, scenario), the variants by label.
Columns = Mapping[tuple[str, str], Mapping[str, Runs]]

_STEPS_DB = (-3.0, 0.0, 3.0, 6.0, 9.0)
_CHANNEL_ERROR = "Channel estimate error"


def print_claims(linear: Columns, df: Columns, ic: Columns) -> None:
    """Print what the three tables imply, and the further runs that some claims need."""
    print_table("Ratios of BER on the same trials", ["Ratio", "Value"], _ratios(linear, df, ic))
    print_table("Eb/N0 saved, ccm-rls in F2", ["Receiver", "Against", "dB"], _savings(df, ic))
    print_table(
        "BER x 1000 by user, ccm-rls in S4", ["", "First four", "Last four"], _users(df, ic)
    )
    print_table("Channel error after the warm-up", ["", "dB"], _channel_errors(linear, ic))
    algorithms = ["nlms", "rls", "ccm-sg", "cmv-sg", "ccm-rls", "cmv-rls"]
    fast = measure("blind-df", "F3", "", [*algorithms, "ccm-sg power 2", "ccm-rls power 2"])
    print_table("Fast fading, F3: BER x 1000", ["", "Linear"], fast.items())
    header = ["", "Symbols 500 to 800", "800 to 1,000", "1,300 to 1,500"]
    print_table("Four users enter at symbol 800: BER x 1000", header, _entry())
    orders = ["sic", "it-sic 2", "it-sic 4", "it-sic 8", "it-sic all"]
    small = measure("blind-ic", "small", "ccm-sg", [*orders, *(f"{k} shared" for k in orders[1:])])
    rows = ([k, v, _shown(v.over(small["sic"]))] for k, v in small.items())
    print_table("All orders of 4 users, 16 random chips", ["", "BER x 1000", "Over sic"], rows)


def _shown(ratio: tuple[float, float]) -> str:
    return f"{ratio[0]:.2f} ± {ratio[1]:.2f}"


def _ratios(linear: Columns, df: Columns, ic: Columns) -> Iterator[list[str]]:
    criteria = [(f"cmv-{k}", f"ccm-{k}") for k in ("sg", "rls", "sg known", "rls known")]
    others = [("ccm-rls", "rls"), ("ccm-sg power 2", "rls"), ("ccm-sg", "ccm-rls")]
    others += [("ccm-sg", "ccm-sg power 2"), ("ccm-sg known plain", "ccm-sg known")]
    feedback = [("linear", "p-df"), ("s-df", "p-df"), ("spa-df", "isp-df"), ("ispap-df", "isp-df")]
    feedback += [("spa-df", "spa-df 2"), ("spa-df 8", "spa-df"), ("spa-df swept", "ispap-df")]
    cancelling = [("hic adaptive", "sic"), ("it-sic", "sic"), ("it-hic", "hic")]
    cancelling += [("sic measured", "sic"), ("sic unordered", "sic"), ("hic measured", "hic")]
    for columns, pairs in ((linear, criteria + others), (df, feedback), (ic, cancelling)):
        for top, bottom in pairs:
            cells = (
                f"{' '.join(key).strip()}: {_shown(column[top].over(column[bottom]))}"
                for key, column in columns.items()
                if top in column
            )
            yield [f"{top} / {bottom}", "; ".join(cells)]


def _savings(df: Columns, ic: Columns) -> Iterator[list[str]]:
    """How much more Eb/N0 the rival needs, interpolated in log BER between steps of 3 dB."""
    cases = [
        ("blind-df", df, "linear", _STEPS_DB[1:], ["ispap-df"]),
        ("blind-df", df, "isp-df", _STEPS_DB[:3], ["ispap-df"]),
        ("blind-ic", ic, "sic", _STEPS_DB[:3], ["it-sic", "it-sic shared"]),
        ("blind-ic", ic, "hic", _STEPS_DB[:3], ["it-hic", "it-hic shared adaptive"]),
    ]
    for model, columns, rival, steps, challengers in cases:
        column = columns["ccm-rls", "F2"]
        runs = [
            measure(model, "F2", "ccm-rls", [rival], more_db=db) if db else column for db in steps
        ]
        curve = [-np.log(found[rival].ber) for found in runs]
        for label in challengers:
            saved = np.interp(-np.log(column[label].ber), curve, steps, -np.inf, np.inf)
            beyond = f"below {steps[0]:g}" if saved < 0 else f"above {steps[-1]:g}"
            yield [label, rival, f"{saved:.2f}" if np.isfinite(saved) else beyond]


def _users(df: Columns, ic: Columns) -> Iterator[list[str]]:
    for columns, labels in (
        (df, ("linear", "s-df", "p-df", "spa-df", "ispap-df")),
        (ic, ("sic", "hic")),
    ):
        for label in labels:
            bers = 1000 * columns["ccm-rls", "S4"][label].series("BER per user").means
            yield [label, f"{bers[:4].mean():.3g}", f"{bers[-4:].mean():.3g}"]


def _channel_errors(linear: Columns, ic: Columns) -> Iterator[list[str]]:
    found = {f"{k}, S4": linear["", "S4"][k] for k in ("ccm-rls", "cmv-rls", "ccm-rls power 2")}
    found |= {f"ccm-rls {k}, S4": ic["ccm-rls", "S4"][k] for k in ("linear", "sic", "it-sic")}
    for label, runs in found.items():
        curve = runs.series(_CHANNEL_ERROR)
        yield [label, f"{10 * np.log10(curve.means[curve.x > 500].mean()):.1f}"]


def _entry() -> Iterator[list[str]]:
    labels = ["rls", "ccm-rls", "ccm-rls p-df", "ccm-rls power 2 p-df"]
    for label, runs in measure("blind-df", "entry", "", labels).items():
        curve = runs.series("BER against symbol number")
        spans = [(curve.x > a) & (curve.x < b) for a, b in ((500, 800), (800, 1000), (1300, 1500))]
        yield [label, *(f"{1000 * curve.means[span].mean():.3g}" for span in spans)]
