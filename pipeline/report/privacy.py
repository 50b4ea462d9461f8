"""A page is forwarded, so it leaves out the folders of the machine that made it."""

import os
import re

from pipeline.archive.contents import Contents
from pipeline.config.loading import texts_in


def file_name(path: str) -> str:
    return re.split(r"[/\\]", path.rstrip("/\\"))[-1].replace("<frame>", "a data frame")


def without_folders(remark: str, archive: Contents) -> str:
    paths = texts_in([archive.header.get("files"), archive.header["config"]])
    files = [path for path in paths if re.search(r"[^/\\][/\\]", path) and os.path.splitext(path)[1]]
    for folder in sorted({re.sub(r"[^/\\]*$", "", path) for path in files}, key=len, reverse=True):
        remark = remark.replace(folder, "")
    return remark
