"""The shared library, as a program in another language calls it."""

import ctypes as c

import numpy as np
import pytest

from harness import BUILD

LIBRARY = c.CDLL(str(BUILD / "liblocalgp.so"))
WATCHER = c.CFUNCTYPE(c.c_int, c.c_void_p, c.c_double)
INVALID, CANCELLED = 1, 16


def call(name, *arguments):
    error = c.create_string_buffer(512)
    return getattr(LIBRARY, name)(*arguments, error), error.value.decode()


def new_design(x, y, **settings):
    design = c.c_void_p()
    sizes = map(c.c_size_t, (*x.shape, y.shape[1]))
    assert call("lgp_design_new", x.ctypes, y.ctypes, *sizes, c.byref(design)) == (0, "")
    for key, value in settings.items():
        assert call("lgp_design_set", design, key.encode(), value.encode()) == (0, "")
    return design


def predict(design, points):
    mean, variance = np.empty(len(points)), np.empty(len(points))
    batch = (c.c_size_t * 10)(80, len(points), *(array.ctypes.data for array in (points, mean, variance)))
    return call("lgp_predict", design, c.c_size_t(0), None, batch)[0], variance.tolist(), mean


def test_a_model_with_settings_goes_to_a_server_and_back(server):
    rng = np.random.default_rng(1)
    x = np.c_[rng.integers(0, 3, 60), rng.uniform(20, 340, 60)]
    y = np.c_[x[:, 0] ** 2 + np.cos(np.radians(x[:, 1])), np.full(60, 0.001), np.arange(60) // 3]
    design = new_design(x, y, effort="quick", categories="1", periodic="2:360", groups="5", noise_sd="3:4")
    file, size, loaded = c.c_void_p(), c.c_size_t(), c.c_void_p()
    assert call("lgp_design_save", design, c.byref(file), c.byref(size))[0] == INVALID
    assert call("lgp_design_fit", design) == (0, "")
    points = np.array([[2.0, 0], [1, 720]])
    _, variance, mean = predict(design, points)
    assert mean == pytest.approx([5, 2], abs=0.01)

    assert call("lgp_design_save", design, c.byref(file), c.byref(size)) == (0, "")
    assert server.put("library", c.string_at(file, size.value))["outputs"] == ["y1"]
    assert server.predict("library", points)["variance"] == variance
    exported = server.call("GET", "/designs/library/export").body
    assert call("lgp_design_load", exported, c.c_size_t(len(exported)), c.byref(loaded)) == (0, "")
    assert predict(loaded, points)[1] == variance
    LIBRARY.lgp_design_input_name.restype = LIBRARY.lgp_design_output_name.restype = c.c_char_p
    assert [LIBRARY.lgp_design_input_name(loaded, c.c_size_t(k)) for k in range(3)] == [b"x1", b"x2", None]
    assert LIBRARY.lgp_design_output_name(loaded, c.c_size_t(0)) == b"y1"
    assert "cut short" in call("lgp_design_load", exported, c.c_size_t(len(exported) - 1), c.byref(loaded))[1]


@pytest.mark.parametrize(
    "setting", ["categories=1", "periodic=1", "periodic=3:5", "sphere=1,1", "noise_sd=3:3", "groups=3", "log=9"]
)
def test_a_setting_that_does_not_suit_is_refused(setting):
    rng = np.random.default_rng(2)
    name, value = setting.split("=")
    status, message = call(
        "lgp_design_set", new_design(rng.random((9, 2)), rng.random((9, 2))), name.encode(), value.encode()
    )
    assert (status, message.startswith(f"{name} is '{value}'")) == (INVALID, True)


def test_a_watcher_cancels_a_fit_and_a_batch():
    x = np.random.default_rng(3).random((1500, 3))  # Its fit outlasts many of the watcher's intervals.
    design = new_design(x, np.sin(9 * x[:, :1] * x[:, 1:2]), effort="quick")
    once_begun, at_once = WATCHER(lambda _, share: share > 0), WATCHER(lambda *_: 1)
    LIBRARY.lgp_design_watch(design, once_begun, None)
    assert call("lgp_design_fit", design)[0] == CANCELLED
    assert predict(design, x)[0] == INVALID
    LIBRARY.lgp_design_watch(design, None, None)
    assert call("lgp_design_fit", design) == (0, "")
    LIBRARY.lgp_design_watch(design, at_once, None)
    assert predict(design, x)[0] == CANCELLED
