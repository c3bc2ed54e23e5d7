import base64
import re
from xml.etree import ElementTree

import numpy as np

from bittrue.report.page import Page, Table
from bittrue.report.plots import Curve, Plot

NASTY = '<script>"$x^$" & co</script>'


def test_a_page_is_offline_and_its_text_stays_text(tmp_path):
    page = Page(NASTY)
    for add in (page.answer, page.heading, page.paragraph, page.code):
        add(NASTY)
    page.bullets([NASTY])
    page.table(Table([NASTY], [[NASTY]]))
    plot = Plot(NASTY, "x", "y", [Curve(NASTY, [1, 2], [3, 4])])
    page.figure("../up", plot, NASTY)
    page.figure("up", plot)
    html = page.write(tmp_path).read_text()
    assert "<script" not in html
    assert not re.search(r"https?:|href=", html)
    names = ["report.html", "up-2.png", "up-2.svg", "up.png", "up.svg"]
    assert sorted(path.name for path in tmp_path.iterdir()) == names
    inside = [base64.b64decode(text) for text in re.findall(r'src="data:[^,]*,([^"]*)"', html)]
    assert inside == [(tmp_path / "up.svg").read_bytes()] * 2
    assert NASTY in ElementTree.fromstring(inside[0]).itertext()


def drawn(plot):
    from matplotlib.figure import Figure

    plot._lay_out(figure := Figure())
    (axes,) = figure.axes
    return axes.lines


def test_curves_differ_without_their_colours():
    lines = drawn(Plot("", "", "", [Curve(str(n), [0, 1], [n, n]) for n in range(24)]))
    assert len({(line.get_marker(), line.get_linestyle()) for line in lines}) == 24


def test_a_point_with_no_errors_leaves_a_gap():
    curve = Curve("8 bits", [0, 2], [1e-2, 0], low=[5e-3, 0], high=[2e-2, 1e-5])
    (line,) = drawn(Plot("", "", "", [curve], log_y=True))
    assert np.isnan(line.get_ydata()).tolist() == [False, True]


def test_ratios_between_1_and_2_can_be_read_from_a_log_axis():
    svg = Plot("", "", "", [Curve("ratio", [10, 20], [0.9, 1.45])], log_y=True).render()["svg"]
    assert {"1", "1.2", "1.4"} <= set(ElementTree.fromstring(svg).itertext())
