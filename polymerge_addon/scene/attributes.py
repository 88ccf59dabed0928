"""Point attributes as NumPy arrays, in bulk."""

from typing import Any

import numpy as np

from ...core.geometry.arrays import Array
from . import revisions

# Blender's type: the name of its value, its width and its NumPy type.
KINDS = {
    "FLOAT": ("value", 1, np.float32),
    "INT": ("value", 1, np.int32),
    "INT8": ("value", 1, np.int32),
    "BOOLEAN": ("value", 1, np.bool_),
    "FLOAT_VECTOR": ("vector", 3, np.float32),
    "FLOAT4": ("vector", 4, np.float32),
    "QUATERNION": ("value", 4, np.float32),
    "FLOAT_COLOR": ("color", 4, np.float32),
    "BYTE_COLOR": ("color_srgb", 4, np.float32),
}


def read(data: Any, name: str) -> Array:
    attribute = data.attributes[name]
    key, width, dtype = KINDS[attribute.data_type]
    values: Array = np.empty(len(attribute.data) * width, dtype)
    attribute.data.foreach_get(key, values)
    return values if width == 1 else values.reshape(-1, width)


def write(data: Any, name: str, kind: str, values: Array) -> None:
    attribute = data.attributes.get(name)
    if attribute is not None and attribute.data_type != kind:
        data.attributes.remove(attribute)
        attribute = None
    attribute = attribute or data.attributes.new(name, kind, "POINT")
    key, _, dtype = KINDS[kind]
    attribute.data.foreach_set(key, np.ascontiguousarray(values, dtype).ravel())
    data.update_tag()
    revisions.changed(data)  # Blender reports no change to a hidden object


def point_count(data: Any) -> int:
    return len(data.attributes["position"].data) if "position" in data.attributes else 0


def flags(data: Any, name: str, default: bool = False) -> Array:
    """A yes or no for each point, where a missing attribute means `default`."""
    return read(data, name) > 0 if name in data.attributes else np.full(point_count(data), default)
