"""A small file of each format, and ways to damage one."""

import io
import json
import re
import zipfile
from pathlib import Path

import numpy as np

import c3d_files
import fbx_files
import gltf_files
from support import ROOT, WALK, smpl_walk, turned, walk
from table_files import NAMES, TABLES, WITH_GAP

MOTION = turned(walk().take(slice(14)), "LeftArm", 7, (0, 60, 0))
TABLE_NAMES = (
    "plain.csv",
    "by joint.csv",
    "no header.txt",
    "clip.trc",
    "motive.csv",
    "vicon.csv",
    "qualisys no header.tsv",
)
PICKLE_NAMES = ("hmr4d_results.pt", "wham_output.pkl")  # which torch and joblib wrote
SAMPLE_NAMES = (
    *TABLE_NAMES,
    *PICKLE_NAMES,
    "humanml.npy",
    "kimodo.npz",
    "a.bvh",
    "a.npy",
    "a.npz",
    "a.c3d",
    "binary.fbx",
    "ascii.fbx",
    "a.glb",
    "a.gltf",
)
ODD_WORDS = [b"\n", b",", b"\t", b"{", b"}", b'"', b"1e999", b"nan", b"-", b"-1", b"0", b"9" * 30, b"\xff\xff\xff\x7f"]
ODD_VALUES = [None, True, -1, 0, 1, 3, 0.5, 10**12, 1e308, "", "a", [], [0], [[]], {}, {"a": 1}]


def write(path):
    """Write the sample that `path` is named after, one of SAMPLE_NAMES, and return the path."""
    times = np.arange(len(MOTION)) / 30
    if path.name in TABLE_NAMES:
        path.write_text("\n".join(TABLES[path.name].splitlines()[:250]))
    elif path.name in PICKLE_NAMES:
        path.write_bytes((ROOT / "tests" / "pickles" / path.name).read_bytes())
    elif path.name == "humanml.npy":
        np.save(path, np.random.default_rng(0).normal(0, 0.1, (10, 263)).astype(np.float32))
    elif path.name == "kimodo.npz":
        np.savez(path, posed_joints=WITH_GAP[10:30])
    elif path.suffix == ".bvh":
        path.write_text("\n".join(WALK.read_text().splitlines()[:150]))
    elif path.suffix == ".npy":
        np.save(path, WITH_GAP[10:30])
    elif path.suffix == ".npz":
        np.savez(path, **{name: array[:12] for name, array in zip(("poses", "trans"), smpl_walk())}, fps=30)
    elif path.suffix == ".c3d":
        c3d_files.write(path, WITH_GAP[15:27], NAMES, ANGLES=["a2"])
    elif path.suffix == ".fbx":
        file = fbx_files.FbxBuilder()
        ids = file.skeleton(MOTION, RotationActive=1, PreRotation=(1, 2, 3))
        (layer,) = file.add_take("Walk")
        file.animate_skeleton(layer, ids[:8], MOTION, fbx_files.USER_TANGENTS)
        smile = file.add("Deformer", "SubDeformer::Smile", "BlendShapeChannel")
        file.animate(layer, smile, "DeformPercent", [fbx_files.curve(times, 50 * times)])
        file.save(path, path.stem)
    else:
        file = gltf_files.GltfBuilder()
        nodes = file.skeleton(MOTION)
        take = file.add_take("Walk")
        file.animate_skeleton(take, nodes[:8], MOTION, "CUBICSPLINE", "sparse")
        file.animate(take, file.face(["Smile"]), "weights", times, times[:, None])
        file.save(path, "data" if path.suffix == ".gltf" else None)
    return path


def mutated(path, data, rng):
    """A file's `data` with bytes overwritten, odd numbers put in, or the end cut off. JSON mostly stays JSON."""
    if path.suffix == ".gltf" and rng.random() < 0.9:
        return _with_odd_values(json.loads(data), rng)
    if path.suffix == ".pt" and rng.random() < 0.8:
        return _with_mutated_pickle(data, rng)
    is_text = b"\0" not in data
    data = bytearray(data)
    for _ in range(rng.geometric(0.6)):
        # Headers get more than their share of the damage.
        start = rng.integers(min(len(data), rng.choice([40, 1500, *[len(data)] * 3])))
        odd = ODD_WORDS[rng.integers(len(ODD_WORDS))] if rng.random() < 0.6 else rng.bytes(rng.integers(4))
        number = re.compile(rb"-?[\d.]+").search(data, start)
        if is_text and number and rng.random() < 0.5:
            data[slice(*number.span())] = odd
        else:
            data[start : start + (rng.integers(40) if is_text else len(odd))] = odd
    return bytes(data[: rng.integers(len(data))] if rng.random() < 0.05 else data)


def _with_mutated_pickle(data, rng):
    """A sound torch archive around a damaged pickle, which its checksum would otherwise keep from being read."""
    output = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(output, "w") as archive:
        for name in source.namelist():
            content = source.read(name)
            archive.writestr(name, mutated(Path(name), content, rng) if name.endswith(".pkl") else content)
    return output.getvalue()


def _with_odd_values(gltf, rng):
    """The JSON as bytes, after one or two values at random depths are replaced or deleted in place."""
    for _ in range(rng.integers(1, 3)):
        inner = gltf
        while isinstance(inner, dict | list) and inner and (inner is gltf or rng.random() < 0.9):
            container = inner
            keys = list(container if isinstance(container, dict) else range(len(container)))
            key = keys[rng.integers(len(keys))]
            inner = container[key]
        container[key] = json.loads(json.dumps(ODD_VALUES[rng.integers(len(ODD_VALUES))]))
        if rng.random() < 0.2:
            del container[key]
    return json.dumps(gltf).encode()
