"""What every float kernel shares."""

import numpy as np
import pytest

import floatref


class InPlace(floatref.Kernel):
    def ports(self):
        return {"x": floatref.Port(), "d": floatref.Port()}

    def run(self, x, d):
        x -= 1
        return {"y": x, "e": d}


def test_a_kernel_that_writes_to_its_input_leaves_the_callers_array_alone():
    x = np.array([1.0, 2.0])
    y, e = InPlace().process(x, x)
    traced = InPlace().trace(x, x)
    assert x.tolist() == e.tolist() == traced["x"].tolist() == [1, 2]
    assert y.tolist() == traced["y"].tolist() == [0, 1]


@pytest.mark.parametrize("kernel", [floatref.LMS, floatref.NLMS, floatref.GAL, floatref.RLS])
def test_quadrature_is_the_factor_of_a_decisions_imaginary_part(kernel):
    found = [kernel(complex=True, decision=d).quadrature() for d in ("bpsk", "qpsk", "16qam")]
    assert list(map(repr, [kernel().quadrature(), *found])) == ["0.0", "0j", "1j", "1j"]
