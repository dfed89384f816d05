import sys

import numpy as np
import pytest

from depth_enhance_ros.common.optional import require


@pytest.mark.parametrize(("in_venv", "managed"), [(False, True), (True, True), (False, False)])
def test_the_advice_is_a_command_that_this_python_takes(in_venv, managed, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "base_prefix", "/other" if in_venv else sys.prefix)
    monkeypatch.setattr("sysconfig.get_path", lambda _: tmp_path)
    if managed:
        (tmp_path / "EXTERNALLY-MANAGED").touch()
    with pytest.raises(ValueError, match="pip install absent") as raised:
        require("absent", "this", "pip install absent")
    assert ("PIP_BREAK_SYSTEM_PACKAGES=1 pip" in str(raised.value)) == (managed and not in_venv)
    assert (f"numpy=={np.__version__}" in str(raised.value)) == (not in_venv)
