"""What is told of a failed S3 request. A server's reply can quote the request, credentials and all."""

import contextlib
import os
import re
from collections.abc import Iterator
from typing import Any

import zarr.storage

NO_PROFILE = (
    "AWS_PROFILE is not read. To use that profile, first run: "
    'eval "$(aws configure export-credentials --format env)"'
)
_SECRETS = ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN", "AWS_TOKEN")


class S3Error(OSError):
    status: int | None = None


def _told(error: Exception) -> OSError:
    """Of a reply, only its status and its error code are kept."""
    text = str(error)
    answered = re.search(r"status code: ((\d{3})[A-Za-z ]*)", text)
    code = re.search(r"<Code>([\w.]{1,64})</Code>", text)
    said = text[: answered.end()] if answered else text.partition("\n")[0].partition("<")[0]
    said = re.sub(r"(?<=://)[^/\s]*@", "", said.rstrip(": ")) + (f" ({code[1]})" if code else "")
    for secret in filter(None, map(os.environ.get, _SECRETS)):
        said = re.sub(rf"(?<!\w){re.escape(secret)}(?!\w)", "***", said)
    said = f"S3 request failed: {said}"
    if os.environ.get("AWS_PROFILE"):
        said += f". {NO_PROFILE}"
    if isinstance(error, FileNotFoundError):
        return FileNotFoundError(said)
    told = S3Error(said)
    told.status = int(answered[2]) if answered else None
    return told


@contextlib.contextmanager
def scrubbed() -> Iterator[None]:
    from obstore.exceptions import BaseError

    try:
        yield
    except (BaseError, OSError) as error:
        raise _told(error) from None


class ScrubbedStore(zarr.storage.ObjectStore[Any]):
    """The calls with which Zarr reads and writes an array's chunks."""

    async def get(self, *arguments: Any, **options: Any) -> Any:
        with scrubbed():
            return await super().get(*arguments, **options)

    async def set(self, *arguments: Any, **options: Any) -> None:
        with scrubbed():
            await super().set(*arguments, **options)
