import csv

import numpy as np
import pytest
from hypothesis import given
from hypothesis.extra import numpy as drawn
from numpy.testing import assert_array_equal
from scipy.io import loadmat

from majorcom.errors import InputError
from majorcom.io.arrays import save_arrays


def columns(path):
    with open(path, newline="") as file:
        names, *rows = csv.reader(file)
    return dict(zip(names, np.array(rows, float).reshape(-1, len(names)).T, strict=True))


@given(drawn.arrays(np.complex64, drawn.array_shapes(min_dims=3, max_dims=3, max_side=3)))
def test_each_kind_gives_the_numbers_back(tmp_path_factory, cube):
    folder = tmp_path_factory.mktemp("arrays")
    times, ranges = np.arange(len(cube)) / 3, np.arange(cube.shape[1]) * 7.5
    arrays = {"cube": cube, "time_s": times, "range_m": ranges, "version": 1, "about": "a, b"}
    for name in ("x.npz", "x.MAT", "x.csv", "x.other"):
        save_arrays(folder / name, arrays, ("time_s", "range_m", "element"))
    for read in (np.load(folder / "x.npz"), np.load(folder / "x.other"), loadmat(folder / "x.MAT")):
        assert_array_equal(read["cube"], cube)
        assert_array_equal(read["time_s"].ravel(), times)
        assert read["about"].item() == "a, b"
    table = columns(folder / "x.csv")
    assert list(table) == ["time_s", "range_m", "element", "cube_real", "cube_imag", "version"]
    place = np.indices(cube.shape).reshape(3, -1)
    assert_array_equal(table["time_s"], times[place[0]])
    assert_array_equal(table["range_m"], ranges[place[1]])
    assert_array_equal(table["element"], place[2])
    assert_array_equal(table["cube_real"].astype(np.float32), cube.real.ravel())
    assert_array_equal(table["cube_imag"].astype(np.float32), cube.imag.ravel())


@pytest.mark.parametrize("rows", [0, 20_000])
def test_vectors_are_the_columns_of_a_table(tmp_path, rows):
    table = columns(save_arrays(tmp_path / "x.csv", {"a": np.arange(rows), "b": np.ones(rows)}))
    assert list(table) == ["a", "b"]
    assert_array_equal(table["a"], np.arange(rows))


@pytest.mark.parametrize(
    ("name", "cause"), [("x.png", "as PNG"), ("x.h5", "as H5"), ("x.csv", "one table")]
)
def test_a_refusal_leaves_the_earlier_file(tmp_path, name, cause):
    (tmp_path / name).write_text("earlier")
    with pytest.raises(InputError, match=cause):
        save_arrays(tmp_path / name, {"a": np.ones(2), "b": np.ones(3)})
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]
