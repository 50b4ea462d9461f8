"""The kinds of doubt, and the options that act on them."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from pipeline.config.loading import Settings
from pipeline.text import did_you_mean

#: What each kind says was seen.
DOUBT_KINDS = {
    "base-load-over-limit": "A site's base load alone, net of its supply series, is above its limit",
}


def _kinds(given: Any) -> list[str]:
    texts = given if isinstance(given, list | tuple) else [given]
    kinds = [kind.strip().lower().replace("_", "-") for text in texts for kind in str(text).split(",")]
    for kind in kinds:
        if kind not in DOUBT_KINDS:
            hint = did_you_mean(kind, DOUBT_KINDS) or f" The kinds are: {', '.join(DOUBT_KINDS)}"
            raise ValueError(f"{kind!r} is no kind of doubt.{hint}")
    return kinds


class DoubtOptions(Settings):
    accept: Annotated[list[str], BeforeValidator(_kinds)] = Field(default_factory=list)
