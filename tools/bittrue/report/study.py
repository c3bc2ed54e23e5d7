"""The report of any study: in full for its folder, or in short for a notebook."""

from bittrue.report.compare import comparison_summary
from bittrue.report.optimize import optimum_page, optimum_summary
from bittrue.report.page import Page
from bittrue.report.soak import soak_page
from bittrue.report.sweep import sweep_page, sweep_summary
from bittrue.study.compare.side_by_side import Comparison
from bittrue.study.results.optimum import AccuracyOptimum, Optimum
from bittrue.study.results.soak import Soak
from bittrue.study.results.sweep import AccuracySweep, Sweep


def report_of(result: object, short: bool = False) -> Page:
    """The whole report or, if `short`, only the answer, the main table and the main plot."""
    match result:
        case Sweep() | AccuracySweep():
            return sweep_summary(result) if short else sweep_page(result)
        case Optimum() | AccuracyOptimum():
            return optimum_summary(result) if short else optimum_page(result)
        case Soak():
            return soak_page(result, short)
        case Comparison():
            return comparison_summary(result)
    raise TypeError(f"{type(result).__name__} has no report")
