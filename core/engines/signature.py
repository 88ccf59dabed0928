"""How every file that we write begins, by which a later conversion knows that it may replace the file."""

SIGNATURE = "Written by PolyMerge"
XML_START = f'<?xml version="1.0" encoding="UTF-8"?>\n<!-- {SIGNATURE}.\n'
OBJ_START = f"# {SIGNATURE}.\n"
USD_START = f"#usda 1.0\n# {SIGNATURE}.\n"
GLTF_START = f'{{"asset":{{"generator":"{SIGNATURE}"'
GLB_JSON_OFFSET = 20


def is_engine_file(start: bytes) -> bool:
    """Whether a file's first 4,096 bytes show that PolyMerge wrote it. A mere mention of the name does not count."""
    if start.startswith(b"glTF"):
        return start.startswith(GLTF_START.encode(), GLB_JSON_OFFSET)
    # Git on Windows may have changed the ends of the lines.
    return start.replace(b"\r\n", b"\n").startswith((XML_START.encode(), OBJ_START.encode(), USD_START.encode()))
