"""Splat PLY as trainers write it. Properties are found by name."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import BinaryIO

import numpy as np
from plyfile import PlyData, PlyElement
from scipy.special import logit

from ...feedback.errors import PolyMergeError
from ...geometry.arrays import Array
from ..splats import Splats, dc_of
from .base import Capture, ReadOptions, blank, check_count, chunks, opacities_of
from .ply_properties import FILTER_3D, check_properties, standard_names
from .ply_table import Header, read_rows

POSITION = ("x", "y", "z")
SCALES = ("scale_0", "scale_1", "scale_2")
ROTATION = ("rot_0", "rot_1", "rot_2", "rot_3")
DC = ("f_dc_0", "f_dc_1", "f_dc_2")
COLOURS = ("red", "green", "blue")
FEWEST_TO_JUDGE = 20  # splats, below which all their logits may lie from 0 to 1 by chance


def read_ply(file: BinaryIO, header: Header, options: ReadOptions) -> Capture:
    vertex = header.elements["vertex"]
    types = {name: np.dtype(code) for name, code in vertex.properties.items()}
    return from_properties(vertex.count, types, read_rows(file, header, "vertex"), options)


def from_properties(
    count: int,
    types: Mapping[str, np.dtype],
    table: Iterable[tuple[slice, Array | Mapping[str, Array]]],
    options: ReadOptions,
) -> Capture:
    """Splats from columns with the standard PLY names, which arrive a chunk of rows at a time."""
    check_count(count)
    stored_as = standard_names(types.keys())
    types = {name: types[stored] for name, stored in stored_as.items()}
    notes, kind = [*check_properties(types)], _kind(types, options)
    bands = sum(name.startswith("f_rest_") for name in types) // 3 if options.everything else 0
    rest = [f"f_rest_{index}" for index in range(3 * bands)]
    if not all(name in types for name in rest):
        raise PolyMergeError("its f_rest properties are not numbered from 0 without gaps")
    splats = blank(count, bands, precise=any(types[name].itemsize > 4 for name in POSITION))
    columns = {"opacity": splats.opacities}
    for names, target in (POSITION, splats.centres), (SCALES, splats.scales), (ROTATION, splats.rotations):
        columns.update(zip(names, target.T, strict=True))
    plain_colour = DC[0] not in types and COLOURS[0] in types
    columns.update(zip(COLOURS if plain_colour else DC, splats.dc.T, strict=True))
    if splats.harmonics is not None:
        columns.update({name: splats.harmonics[:, at % bands, at // bands] for at, name in enumerate(rest)})
    if FILTER_3D in types:
        columns[FILTER_3D] = np.zeros(count, np.float32)
    if options.everything:
        others = [name for name in types if name not in columns]
        splats.extras.update({name: np.zeros(count, types[name].newbyteorder("=")) for name in others})
        columns.update(splats.extras)

    within_0_and_1 = "opacity" in types and options.opacities == "logit"
    for rows, block in table:
        for name in columns.keys() & types.keys():
            columns[name][rows] = block[stored_as[name]]
        if options.scales != "linear":
            np.exp(splats.scales[rows], out=splats.scales[rows])
        if "opacity" in types and options.opacities == "logit":
            within_0_and_1 = within_0_and_1 and not (np.abs(splats.opacities[rows] - 0.5) > 0.5).any()
            splats.opacities[rows] = opacities_of(splats.opacities[rows])
        if plain_colour:
            full = np.iinfo(types["red"]).max if types["red"].kind in "ui" else 1
            splats.dc[rows] = dc_of(splats.dc[rows] / full)
    if kind == "2DGS PLY":
        splats.scales[:, 2] = 0
    elif kind == "point cloud PLY":
        splats.scales[:] = options.point_radius
    if FILTER_3D in types:
        apply_3d_filter(splats, columns[FILTER_3D])
        notes.append(f"The splats were widened by Mip-Splatting's {FILTER_3D}, as that renderer draws them")
    if within_0_and_1 and count >= FEWEST_TO_JUDGE:
        notes.append(
            "Every stored opacity lies from 0 to 1, which is unlikely for logits. "
            "If the file stores plain opacities, read it with linear opacities (--opacities linear)"
        )
    return Capture(splats, kind, tuple(notes))


def apply_3d_filter(splats: Splats, widths: Array) -> None:
    """Widen each splat in place. It grows fainter by as much as its volume grows."""
    for rows in chunks(len(splats)):
        scales = np.hypot(splats.scales[rows], np.nan_to_num(widths[rows, None], posinf=0, neginf=0))
        shares = np.divide(splats.scales[rows], scales, out=np.ones_like(scales), where=scales > 0)
        splats.opacities[rows] *= np.abs(shares.prod(axis=1))
        splats.scales[rows] = scales


def _kind(types: Mapping[str, np.dtype], options: ReadOptions) -> str:
    shape = (*SCALES[:2], *ROTATION)
    plain = not any(name in types for name in shape)
    missing = [name for name in (POSITION if plain else POSITION + shape) if name not in types]
    if missing:
        raise PolyMergeError(f"its vertices have no {', '.join(missing)}")
    if plain and options.point_radius is None:
        raise PolyMergeError(
            "it is a plain point cloud, not Gaussian splats: give a point radius (--point-radius) to load it as spheres"
        )
    return "point cloud PLY" if plain else "PLY" if SCALES[2] in types else "2DGS PLY"


def write_ply(splats: Splats, path: Path, comments: Sequence[str] = ()) -> None:
    """A standard binary splat PLY with every attribute that `splats` has. `comments` are whole lines of its header."""
    # Viewers choke on infinities, so flat splats get a thickness and opacities stop just short of 0 and 1.
    tiny = np.finfo(np.float32).tiny
    columns = dict(zip(POSITION + DC, (*splats.centres.T, *splats.dc.T), strict=True))
    if splats.harmonics is not None:
        rest = (band for channel in splats.harmonics.T for band in channel)
        columns.update({f"f_rest_{index}": values for index, values in enumerate(rest)})
    columns["opacity"] = np.clip(logit(splats.opacities), -40, 40)
    columns.update(
        zip(SCALES + ROTATION, (*np.log(np.maximum(splats.scales, tiny)).T, *splats.rotations.T), strict=True)
    )
    columns.update(splats.extras)
    table = np.empty(len(splats), [(name, values.dtype.newbyteorder("<")) for name, values in columns.items()])
    for name, values in columns.items():
        table[name] = values
    # plyfile writes only ASCII, so the comments are put into its header here.
    magic, encoding, rest_of_header = PlyData([PlyElement.describe(table, "vertex")], byte_order="<").header.split(
        "\n", 2
    )
    with Path(path).open("wb") as file:
        file.write("\n".join([magic, encoding, *comments, rest_of_header, ""]).encode())
        table.tofile(file)
