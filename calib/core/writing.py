"""Write a file so that a kill or a full disk leaves the earlier one whole."""

import uuid
from pathlib import Path


def write_whole(path: Path, content: bytes | memoryview) -> None:
    """Either the whole file or none of it, and never through a link."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
