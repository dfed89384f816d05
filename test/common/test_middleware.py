import pytest

from depth_enhance_ros.common.middleware import remedy_for_losses


@pytest.mark.parametrize(
    ("implementation", "advice"),
    [
        ("", "Fast DDS profile"),
        ("rmw_fastrtps_cpp", "Fast DDS profile"),
        ("rmw_cyclonedds_cpp", "net.core.rmem_max"),
        ("rmw_zenoh_cpp", "shared_memory/enabled=true"),
        ("rmw_connextdds", "tune rmw_connextdds"),
    ],
)
def test_each_middleware_gets_its_own_remedy(implementation, advice, monkeypatch):
    monkeypatch.setenv("RMW_IMPLEMENTATION", implementation)
    assert advice in remedy_for_losses()
    assert ("Fast DDS" in remedy_for_losses()) == ("Fast DDS" in advice)
