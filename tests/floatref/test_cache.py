import subprocess
import sys


def test_a_float_kernel_outlives_a_cache_that_names_a_module_that_has_moved(tmp_path):
    def run(module):
        for old in tmp_path.glob("*.py"):
            old.unlink()
        source = "from typing import NamedTuple\nclass Pair(NamedTuple):\n    a: float\n"
        (tmp_path / f"{module}.py").write_text(source)
        source = f"import floatref\nfrom {module} import Pair\n"
        source += "@floatref.compiled\ndef first(pair):\n    return pair.a\nprint(first(Pair(2.0)))"
        (tmp_path / "main.py").write_text(source)
        return subprocess.check_output([sys.executable, "-B", "main.py"], cwd=tmp_path, text=True)

    assert run("before") == run("after") == "2.0\n"
