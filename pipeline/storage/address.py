"""Where an archive is. An address is parsed here, once, and every request is built from the result."""

import re
from dataclasses import dataclass
from urllib.parse import quote, unquote

from pipeline.errors import InputError

_BUCKET = re.compile(r"[\w.-]+", re.ASCII)
#: An address holds these only as escapes, such as %23. Libraries cut an address at them, or drop them.
_SPECIAL = re.compile(r"[#?\x00-\x1f\x7f]| $")
_FORM = "Use s3://bucket/prefix"


@dataclass(frozen=True)
class S3Address:
    bucket: str
    folders: tuple[str, ...] = ()

    @property
    def prefix(self) -> str:
        """What every key of the archive begins with, less the last slash."""
        return "/".join(self.folders)

    def child(self, name: str) -> "S3Address":
        return S3Address(self.bucket, (*self.folders, *name.split("/")))

    def __str__(self) -> str:
        """Text that parses to this address again."""
        path = "/".join((self.bucket, *self.folders)).replace("%", "%25")
        return "s3://" + _SPECIAL.sub(lambda found: quote(found[0]), path)


def is_address(text: str) -> bool:
    """Whether this is meant as an address, and not as a path. `pathlib` turns s3://a into s3:/a."""
    return "://" in text or text.lower().startswith("s3:/")


def parse_address(text: str) -> S3Address:
    """Refuses an address that two programs could take for two different places."""
    scheme, slashes, rest = text.partition("://")
    if not slashes:
        raise InputError(f"An address has two slashes after s3:, and this has one. {_FORM}.")
    if scheme.lower() != "s3":
        raise InputError(f"An archive cannot be at a {scheme}:// address. Use a folder, or s3://.")
    bucket, _, path = rest.rstrip("/").partition("/")
    # This message does not repeat the address, which may hold a secret.
    if "@" in bucket or ":" in bucket or "?" in rest:
        raise InputError(
            f"An archive's address may not hold credentials or options, or a '?'. {_FORM}, and set "
            "AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and AWS_ENDPOINT_URL."
        )
    if special := _SPECIAL.search(rest.rstrip("/")):
        raise InputError(
            f"The address {text!r} holds {special[0]!r}, so other programs would take it for another "
            "place. Choose a name without that character."
        )
    if not _BUCKET.fullmatch(bucket):
        raise InputError(f"The address {text!r} does not begin with the name of a bucket. {_FORM}.")
    folders = tuple(unquote(path).split("/")) if path else ()
    for folder in folders:
        if folder in ("", ".", "..") or not folder.isprintable():
            raise InputError(
                f"The address {text!r} has a folder named {folder!r}, which S3 does not treat as a disk "
                f"does. {_FORM}, with each folder's own name and one slash between them."
            )
    return S3Address(bucket, folders)
