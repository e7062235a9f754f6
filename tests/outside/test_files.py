"""Scans as Python's libraries write them give the plain file's findings."""

import json
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
from conftest import RIG, tomogate

TIFFS = {
    "imagej": ("uint16", {"imagej": True, "byteorder": ">"}),
    "big-endian float": ("float32", {"byteorder": ">"}),
    "double": ("float64", {}),
    "signed": ("int32", {"rowsperstrip": 7}),
    "wide": ("uint64", {"bigtiff": True}),
    "tiled": ("uint32", {"tile": (16, 48)}),
    "lzw": ("uint16", {"compression": "lzw", "predictor": True}),
    "deflate": ("float32", {"compression": "zlib", "predictor": True}),
    "zstd": ("uint16", {"compression": "zstd", "tile": (32, 32)}),
    "packbits": ("uint16", {"compression": "packbits"}),
}


def findings(path, rig="s/line.yaml"):
    found = json.loads(tomogate("inspect", "-c", rig, path).stdout)["findings"]
    assert found
    return found


def views():
    return tifffile.imread("s/part-001.tif")


@pytest.mark.parametrize("name", TIFFS)
def test_tiff(name):
    kind, options = TIFFS[name]
    tifffile.imwrite("other.tif", views().astype(kind), **options)
    assert findings("other.tif") == findings("s/part-001.tif")


@pytest.mark.parametrize(("kind", "bits"), [("uint8", 8), ("uint16", 12), ("float16", 16)])
def test_narrow_samples(kind, bits):
    for name in "dark", "flat", "part-001":
        values = tifffile.imread(f"s/{name}.tif") >> 8 << bits % 8
        tifffile.imwrite(f"s/{name}.tif", values.astype(kind), bitspersample=bits)
    tifffile.imwrite("wide.tif", values.astype("float32"))
    assert findings("s/part-001.tif") == findings("wide.tif")


def test_a_page_or_a_file_for_each_view():
    Path("folder").mkdir()
    with tifffile.TiffWriter("pages.tif") as pages:
        for index, view in enumerate(views()):
            pages.write(view[None])
            tifffile.imwrite(f"folder/view_{index}.tif", view[None])
    assert findings("pages.tif") == findings("folder") == findings("s/part-001.tif")


def test_colour_is_refused():
    tifffile.imwrite("colour.tif", np.zeros((60, 64, 3), "uint8"))
    assert "colour" in tomogate("inspect", "-c", "rig.yaml", "colour.tif", check=False).stderr


def frames(name):
    return tifffile.imread(f"s/{name}.tif")[:, None, :]


def without_motion():
    Path("still.yaml").write_text(RIG.replace("motion: {views: 60, step_deg: 6}", ""))
    return "still.yaml"


def test_data_exchange():
    with h5py.File("dx.h5", "w") as file:
        for name, source in ("data", "part-001"), ("data_dark", "dark"), ("data_white", "flat"):
            file.create_dataset(f"exchange/{name}", data=frames(source), compression="gzip")
        file["exchange/theta"] = np.arange(60) * 6.0
    assert findings("dx.h5", without_motion()) == findings("s/part-001.tif")


def add_entry(file, name, scan):
    parts = [frames(name) for name in ("dark", "flat", scan)]
    entry = file.create_group(name)
    entry["instrument/detector/data"] = np.concatenate(parts)
    entry["instrument/detector/image_key"] = np.repeat([2, 1, 0], [len(p) for p in parts])
    entry["sample/rotation_angle"] = np.radians(np.r_[np.zeros(64), np.arange(60) * 6.0])
    entry["sample/rotation_angle"].attrs["units"] = "rad"


def test_nxtomo_in_radians():
    with h5py.File("tomo.nx", "w") as file:
        add_entry(file, "entry0000", "part-001")
    assert findings("tomo.nx", without_motion()) == findings("s/part-001.tif")


def test_nxtomo_without_a_unit():
    with h5py.File("tomo.nx", "w") as file:
        add_entry(file, "entry0000", "part-001")
        del file["entry0000/sample/rotation_angle"].attrs["units"]
    assert findings("tomo.nx", without_motion()) == findings("s/part-001.tif")


def test_sums_of_a_phantom_are_scaled():
    u = np.arange(128) - 63.5
    pore = u[None] - 20 * np.cos(np.radians(np.arange(180)))[:, None]
    sums = 2 * np.sqrt(np.maximum(50**2 - u**2, 0)) - 2 * np.sqrt(np.maximum(16 - pore**2, 0))
    tifffile.imwrite("ones.tif", sums.astype("float32"))
    Path("ones.yaml").write_text(
        "detector: {cells: 128, pitch_mm: 1, signal: attenuation}\ngeometry: {beam: parallel}\n"
        "motion: {views: 180, step_deg: 1}\nclassify: {kind: voids}\n"
    )
    done = tomogate("inspect", "-c", "ones.yaml", "ones.tif")
    assert json.loads(done.stdout)["counts"] == {"void": 1}
    assert "multiplied by 0.01" in done.stderr


def test_every_entry_is_an_object():
    with h5py.File("tomo.nx", "w") as file:
        add_entry(file, "entry0000", "part-000")
        file["entry0001"] = h5py.ExternalLink("gone.nx", "/entry")
        add_entry(file, "entry0002", "part-001")
        file["latest"] = h5py.SoftLink("/entry0002")
        file["notes/text"] = "no scan"
    done = tomogate("inspect", "-c", without_motion(), "tomo.nx", check=False)
    verdicts = [(v["object"], v["verdict"]) for v in map(json.loads, done.stdout.splitlines())]
    assert verdicts == [("tomo", "pass"), ("tomo-entry0002", "reject")]
    assert done.returncode == 1
    assert "entry0001 is a broken link to gone.nx:/entry" in done.stderr


def complaint(path):
    done = tomogate("inspect", "-c", "s/line.yaml", path, check=False)
    assert (done.returncode, done.stdout) == (1, "")
    return done.stderr


def test_a_locked_hdf5_is_named():
    with h5py.File("busy.h5", "w") as file:
        file["exchange/data"] = frames("part-001")
        file.flush()
        assert "it is locked" in complaint("busy.h5")


def test_a_missing_filter_is_named():
    with h5py.File("lzf.h5", "w") as file:
        file.create_dataset("exchange/data", data=frames("part-001") * 0, compression="lzf")
    assert "filter 32000 (lzf), which is not installed" in complaint("lzf.h5")


@pytest.mark.parametrize("name", ["data", "data_white", "theta"])
def test_a_broken_link_is_named(name):
    with h5py.File("links.h5", "w") as file:
        if name != "data":
            file["exchange/data"] = frames("part-001")
        file[f"exchange/{name}"] = h5py.ExternalLink("gone.h5", "/frames")
    assert f"{name} is a broken link to gone.h5:/frames" in complaint("links.h5")


def test_a_virtual_set_needs_its_sources():
    layout = h5py.VirtualLayout((60, 1, 64), "uint16")
    layout[:] = h5py.VirtualSource("frames.h5", "frames", (60, 1, 64))
    with h5py.File("s/virtual.h5", "w") as file:
        file.create_group("exchange").create_virtual_dataset("data", layout)
    assert "broken link to frames.h5" in complaint("s/virtual.h5")
    with h5py.File("s/frames.h5", "w") as file:
        file["frames"] = frames("part-001")
    assert findings("s/virtual.h5") == findings("s/part-001.tif")


def test_a_huge_or_foreign_hdf5_is_refused():
    with h5py.File("huge.h5", "w") as file:
        file.create_dataset("exchange/data", (10**9, 1, 64), "uint16", chunks=(1, 1, 64))
    with h5py.File("foreign.h5", "w") as file:
        file["other/values"] = [1]
    done = tomogate("inspect", "-c", "rig.yaml", "huge.h5", "foreign.h5", check=False)
    assert done.returncode == 1
    assert "past the limit" in done.stderr
    assert "Data Exchange" in done.stderr
