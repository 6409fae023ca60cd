import nmrglue as ng
import numpy as np
import pytest

import multiway as mw
from tests.io.exchange import samples


def pipe_header(*axes):
    universal = ng.fileiobase.create_blank_udic(len(axes))
    for k, axis in enumerate(axes):
        universal[k] |= axis
    return ng.pipe.create_dic(universal)


DIRECT = {"size": 128, "sw": 600.0, "obs": 60.0, "car": 300.0, "label": "HN"}


@pytest.mark.parametrize(
    "make", [samples.cube, samples.planes, lambda: samples.cube()[0], lambda: samples.planes()[0]]
)
def test_nmrglue_reads_what_was_written(tmp_path, make):
    cube = make()
    mw.save(cube.isel(f2=slice(None, None, -1)), tmp_path / "out.ft")
    header, values = ng.pipe.read(str(tmp_path / "out.ft"))
    found = mw.read(tmp_path / "out.ft")
    np.testing.assert_array_equal([values, found], [cube.astype(np.float32)] * 2)
    for dim in {"f1", "f2"} & set(cube.dims):
        np.testing.assert_allclose(
            ng.pipe.make_uc(header, values, cube.dims.index(dim)).ppm_scale(), cube[dim], atol=1e-4
        )
        np.testing.assert_allclose(found[dim], cube[dim], atol=1e-4)
        assert found[dim].nucleus == cube[dim].nucleus


def test_gaps_in_the_axis_become_zeros(tmp_path):
    cube = samples.cube()
    mw.save(cube.drop_isel(f2=range(10, 25)), tmp_path / "out.ft")
    expected = cube.values.copy()
    expected[:, 10:25] = 0
    np.testing.assert_allclose(mw.read(tmp_path / "out.ft"), expected, rtol=1e-6)


def test_an_uneven_axis_is_interpolated_with_a_warning(tmp_path):
    ppm = np.geomspace(9, 3, 48)
    with pytest.warns(mw.MultiwayWarning, match="uneven"):
        mw.save(samples.cube().copy(data=np.tile(ppm, (4, 1))).assign_coords(f2=ppm), tmp_path / "out.ft")
    found = mw.read(tmp_path / "out.ft")
    np.testing.assert_allclose(found[0], found.f2, rtol=1e-5)


def test_fids_turn_out_as_nmrpipe_would_transform_them(tmp_path):
    header = pipe_header({"size": 3, "complex": False, "encoding": "real"}, DIRECT)
    values = samples.fids([3, 2, 1]).astype(np.complex64)
    ng.pipe.write(str(tmp_path / "test.fid"), header, values)
    header, spectra = ng.pipe_proc.ft(header, values)
    expected = ng.pipe.make_uc(header, spectra, 1).ppm(abs(spectra[0]).argmax())
    shift, heights = samples.peak_of(mw.read(tmp_path / "test.fid"))
    assert shift == pytest.approx(expected, abs=0.08)
    np.testing.assert_allclose(heights / heights[-1], [3, 2, 1], rtol=1e-3)


def test_transposed_and_byte_swapped_spectra(tmp_path):
    mw.save(samples.planes()[0], tmp_path / "plain.ft2")
    header, values = ng.pipe_proc.tp(*ng.pipe.read(str(tmp_path / "plain.ft2")))
    ng.pipe.write(str(tmp_path / "turned.ft2"), header, values)
    np.fromfile(tmp_path / "plain.ft2", "<f4").astype(">f4").tofile(tmp_path / "swapped.ft2")
    for name in ("turned.ft2", "swapped.ft2"):
        assert mw.read(tmp_path / name).equals(mw.read(tmp_path / "plain.ft2"))


def test_unprocessed_2d_data_are_refused(tmp_path):
    ng.pipe.write(
        str(tmp_path / "test.fid"), pipe_header({"size": 4}, DIRECT), samples.fids([1] * 4).astype("c8")
    )
    with pytest.raises(mw.DataError, match="not fully transformed"):
        mw.read(tmp_path / "test.fid")


def test_sparky_agrees_with_nmrglue(tmp_path):
    header, values = samples.save_sparky(tmp_path / "hsqc.ucsf")
    found = mw.read(tmp_path / "hsqc.ucsf")
    np.testing.assert_array_equal(found, values)
    for position, dim in enumerate(("f1", "f2")):
        np.testing.assert_allclose(
            found[dim], ng.sparky.make_uc(header, values, position).ppm_scale(), atol=1e-5
        )
    assert mw.read(tmp_path / "hsqc.ucsf", axes="time,f2").dims == ("time", "f2")
