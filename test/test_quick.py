import re
import subprocess
import sys
from pathlib import Path

TESTS = """
import time
def test_slow(): time.sleep(2.5)
def test_cheap(): pass
def test_broken(): time.sleep(0.1); assert False
"""


def test_a_quick_run_takes_failing_and_new_tests_first_and_leaves_out_the_slow(tmp_path):
    def ran(*flags):
        words = [sys.executable, "-m", "pytest", "-v", "-p", "quick", tmp_path, *flags]
        printed = subprocess.run(words, cwd=Path(__file__).parent, capture_output=True, text=True).stdout
        return re.findall(r"::test_(\w+) [A-Z]{6}", printed)

    (tmp_path / "pytest.ini").touch()
    (tmp_path / "test_toy.py").write_text(TESTS)
    assert ran() == ["slow", "cheap", "broken"]
    (tmp_path / "test_toy.py").write_text(TESTS + "def test_new(): pass\n")
    assert ran("--quick=2.5") == ["broken", "new", "cheap"]
