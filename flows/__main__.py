"""The `adequacy` process."""

import gc

from flows.cli import main


def console() -> int:
    # Imports make a million objects and no garbage. Searching them costs a fifth of a small audit.
    gc.set_threshold(200_000)
    try:
        return main()
    finally:
        gc.freeze()


if __name__ == "__main__":
    raise SystemExit(console())
