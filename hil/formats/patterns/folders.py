"""What the names of folders say about the files in them, as in `cold/rx1.csv` or `10GHz/cut.csv`."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hil.captures.label_names import without_counting
from hil.formats.naming.files import INDEX_FIELDS
from hil.formats.patterns.readings import MENTIONED, Readings

FOLDER = "folder"


def label_by_folders(blocks: Sequence[Readings]) -> None:
    """Files that each hold every channel keep their own points, so only those of one element need the label."""
    folders = [Path(block.origin).absolute().parent.parts for block in blocks]
    if len(set(folders)) == 1:
        return
    shared = next((at for at, parts in enumerate(zip(*folders, strict=False)) if len(set(parts)) > 1), -1)
    names = ["/".join(parts[shared:]) for parts in folders]
    frequencies_hz = {block.folder_hz for block in blocks}
    for block, name in zip(blocks, names, strict=True):
        if None not in frequencies_hz and len(frequencies_hz) > 1:
            block.labels.setdefault(MENTIONED, block.folder_hz)
        if any(np.ndim(block.keys[side]) == 0 for side in INDEX_FIELDS if side in block.keys):
            block.labels.setdefault(FOLDER, without_counting(name))
