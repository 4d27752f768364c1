"""C3D marker files. Only the bytes of changed markers are replaced, so analog data and parameters stay exact."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ...phrases import short_list
from ..document import Document, Results, points_without_bones
from ..limits import check_size, read_bytes
from .header import C3dHeader
from .parameters import C3dParameters, point_strings

# The POINT parameters that list model outputs rather than markers. TYPE_GROUPS may name more.
COMPUTED_POINT_TYPES = ("ANGLES", "FORCES", "MOMENTS", "POWERS", "SCALARS", "REACTIONS")
RATE_DECIMALS = 4  # rounding to so many undoes single precision: 119.88, not 119.87999725


def load(path: Path) -> Document:
    """Open a C3D file's markers as joint positions. Computed points, such as angles and forces, are left out."""
    data = read_bytes(path)
    header = C3dHeader(data)
    check_size(path, header.frame_count, header.point_count)
    labels = point_strings(header.parameters, "LABELS")[: header.point_count]
    labels += [""] * (header.point_count - len(labels))
    computed = _computed_labels(header.parameters)
    markers = np.flatnonzero([label not in computed for label in labels])
    if not len(markers):
        warning = "Holds no markers, only computed points" if labels else "Holds no markers"
        return Document({}, lambda target, _: target.write_bytes(data), [f"{warning}, so it is kept as it is"])
    samples = header.decode(header.point_words(data)[:, markers])
    # A negative residual is how C3D marks a sample as missing.
    positions = np.where(samples[..., 3:] < 0, np.nan, samples[..., :3])
    names = [labels[marker] or f"marker{marker}" for marker in markers]

    def save(target: Path, results: Results) -> None:
        result = results[""]
        frame, marker = np.nonzero(np.asarray(result.changed))
        # A residual of 0 is how C3D marks a sample as computed rather than measured.
        with_residuals = np.pad(result.positions[frame, marker], [(0, 0), (0, 1)])
        edited = bytearray(data)
        header.point_words(edited)[frame, markers[marker]] = header.encode(with_residuals)
        target.write_bytes(edited)

    kept = short_list([label for label in labels if label in computed])
    warnings = [f"Kept as they are, since they are computed and not markers: {kept}"] if kept else []
    points = points_without_bones(path, positions, names, round(header.fps, RATE_DECIMALS))
    unit = "".join(point_strings(header.parameters, "UNITS")[:1]).lower()
    return Document({"": replace(points, are_markers=True)}, save, warnings, unit=unit)


def _computed_labels(parameters: C3dParameters) -> set[str]:
    """The labels of the points that are model outputs, and not markers."""
    labels: set[str] = set()
    for point_type in (*COMPUTED_POINT_TYPES, *point_strings(parameters, "TYPE_GROUPS")):
        labels.update(point_strings(parameters, point_type))
    return labels - {""}
