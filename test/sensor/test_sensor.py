from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from depth_enhance_ros import Sensor
from depth_enhance_ros.sensor.file import preset_names
from depth_enhance_ros.sensor.noise import Noise
from depth_enhance_ros.sensor.quantizers import DisparityQuantizer, LogQuantizer, UniformQuantizer
from depth_enhance_ros.sensor.simulate import corrupt
from depth_enhance_ros.sensor.writer import write_sensor

STORED = Path(__file__).parents[1] / "data" / "sensor_format_1.yaml"
TEXT = STORED.read_text()
EXPECTED = Sensor("stored", 0.2, 12.0, Noise(0.002, -0.25, 1e-5, 2.5), DisparityQuantizer(0.0009, 0.0001))
QUANTIZERS = [LogQuantizer(500, 5e5, 200, 0.01), DisparityQuantizer(0.0015, 0.0003), UniformQuantizer(0.004)]


def test_noise_is_flat_nearer_than_minus_mu():
    assert Sensor.load("paper").noise.sigma([0.1, 0.528, 1.528]) == pytest.approx([0.0014, 0.0014, 0.0114])


def test_the_log_quantizer_is_the_papers_in_millimetres(rng):
    x, origin = rng.uniform(100, 5000, 500), 500 * np.log(500 * 10 + 200)
    level = np.round(500 * np.log(500 * x + 200) - origin + 0.5)
    assert 1000 * QUANTIZERS[0].quantize(x / 1000) == pytest.approx((np.exp((level + origin - 0.5) / 500) - 200) / 500)


@given(st.sampled_from(QUANTIZERS), st.floats(0.1, 15))
def test_a_depth_lies_in_the_bin_of_its_level(quantizer, z):
    level = quantizer.quantize(z)
    near, far = quantizer.depth(quantizer.position(level) + np.array([-0.5, 0.5]))
    assert near - 1e-9 <= z <= far + 1e-9
    assert quantizer.quantize(level) == pytest.approx(level)
    assert quantizer.width(level) == pytest.approx(far - near, rel=1e-3)


@pytest.mark.parametrize("laplace", [False, True])
@pytest.mark.parametrize("name", preset_names())
def test_simulated_readings_have_the_models_spread(name, laplace, rng):
    sensor = Sensor.load(name)
    truth = 2 + sensor.quantizer.width(2.0) * rng.uniform(-0.5, 0.5, (600, 600))  # all over a bin
    errors = corrupt(sensor, truth, rng, laplace) - truth
    assert errors.std() == pytest.approx(sensor.spread(2.0), rel=0.06)
    if sensor.noise.sigma(2.0) > sensor.spread(2.0) / 2:
        assert (np.mean(errors**4) / errors.var() ** 2 > 3.5) == laplace


def test_a_stored_file_of_format_1_opens():
    assert Sensor.load(STORED) == EXPECTED


def test_a_stored_file_of_format_2_opens_and_only_a_fixed_share_needs_that_format(tmp_path):
    stored = Sensor.load(STORED.with_name("sensor_format_2.yaml"))
    assert stored == replace(EXPECTED, noise=replace(EXPECTED.noise, fixed_share=0.4))
    for version, sensor in ((1, EXPECTED), (2, stored)):
        write_sensor(sensor, path := tmp_path / f"{version}.yaml")
        assert (Sensor.load(path), path.read_text().splitlines()[0]) == (sensor, f"format: {version}")


@pytest.mark.parametrize("quantizer", QUANTIZERS)
def test_a_written_file_reads_back_and_is_not_overwritten(quantizer, tmp_path):
    sensor = Sensor("a: b", 0.1, 5, Noise(1e-5, -0.5, 0.001), quantizer)
    write_sensor(sensor, tmp_path / "s.yaml", "two\nlines")
    with pytest.raises(ValueError, match="exists"):
        write_sensor(EXPECTED, tmp_path / "s.yaml")
    assert Sensor.load(tmp_path / "s.yaml") == sensor


@pytest.mark.parametrize(
    "data",
    [
        *(
            ("# 20 °C\n" + TEXT).encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850")
        ),
        *(
            TEXT.replace(old, new).encode()
            for old, new in [("\n", "\r\n"), ("\n", "\r"), ("1.0e-05", "1e-5"), ("0.002", '"0.002"'), (": ", ":\t")]
        ),
    ],
)
def test_files_as_people_save_them_load_alike(data, tmp_path):
    (tmp_path / "s.yaml").write_bytes(data)
    assert Sensor.load(tmp_path / "s.yaml") == EXPECTED


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("alpha", "alhpa", "noise.alhpa.*did you mean 'alpha'"),
        ("mu: -0.25", "mu: -0.25, mu: 0", "'mu' is repeated"),
        ("mu: -0.25, ", "", "noise.mu.*missing"),
        ("0.002", ".nan", "noise.alpha.*finite"),
        ("0.002", "0,002", "decimal point"),
        ("0.002", "-1", "noise.alpha must be 0 or more"),
        ("format: 1\nname", "format: 4\ntitle", "format is 4.*upgrade"),
        ("-0.25", "-528", "noise.mu.*millimetres.*-0.528"),
        ("1.0e-05", "1.4", "noise.kappa.*millimetres"),
        ("disparity", "linear", "quantizer.kind"),
        ("disparity", "uniform", "quantizer.offset"),
        ("12.0", "0.1", "range.min.*below"),
        ("{min", "[min", "line 4"),
    ],
)
def test_a_faulty_file_gets_the_file_the_key_and_the_mend(old, new, message, tmp_path):
    (tmp_path / "s.yaml").write_text(TEXT.replace(old, new))
    with pytest.raises(ValueError, match=f"s.yaml: .*{message}"):
        Sensor.load(tmp_path / "s.yaml")


def test_an_unknown_name_lists_the_presets():
    with pytest.raises(ValueError, match="d435, d455"):
        Sensor.load("d345")


@given(st.integers(0, len(TEXT)), st.integers(0, 12), st.text("{}[]:,&*!|>'\"#-\n \0a1.", max_size=6))
def test_a_mangled_file_gives_a_sensor_or_a_value_error(tmp_path_factory, at, cut, insert):
    path = tmp_path_factory.getbasetemp() / "mangled.yaml"
    path.write_text(TEXT[:at] + insert + TEXT[at + cut :])
    with suppress(ValueError):
        assert Sensor.load(path).spread(1.0) > 0


WARPED = STORED.with_name("sensor_format_3.yaml").read_text()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("scale: 1.01", "scale: 0.001", "depth_scale"),
        ("scale: 1.01", "range: {min: 0.1, max: 9}", "'noise' is missing"),
        ("0.004", "4", "above the limit"),
        ("0.004, ", "", "list of 16 numbers"),
        ("0.004", "x", "warp.terms.*finite"),
        ("covered: 0.75", "covered: 75", "between 0 and 1"),
        ("[-0.666667", "[1", "left and right edge"),
        ("field_of_view", "field_of_veiw", "did you mean 'field_of_view'"),
    ],
)
def test_a_faulty_scale_or_warp_is_named(old, new, message, tmp_path):
    (tmp_path / "s.yaml").write_text(WARPED.replace(old, new))
    with pytest.raises(ValueError, match=f"s.yaml: .*{message}"):
        Sensor.load(tmp_path / "s.yaml")


@given(st.integers(0, 200), st.integers(0, 120), st.text("{}[]:,-\n a1.", max_size=6))
def test_a_mangled_warp_gives_a_sensor_or_a_value_error(tmp_path_factory, at, cut, insert):
    path = tmp_path_factory.getbasetemp() / "mangled.yaml"
    path.write_text(WARPED[:at] + insert + WARPED[at + cut :])
    with suppress(ValueError):
        sensor = Sensor.load(path)
        assert sensor.warp is None or sensor.warp.largest <= 0.05
