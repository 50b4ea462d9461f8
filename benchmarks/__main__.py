"""`python -m benchmarks [WORD...]`: run every benchmark, or those whose names hold one of the words."""

import importlib
import pkgutil
import platform
import sys

import psutil

import benchmarks
from benchmarks.harness import DATA, table


def main(words: list[str]) -> None:
    memory = psutil.virtual_memory().total / 2**30
    print(f"{platform.machine()}, {psutil.cpu_count()} cores, {memory:.0f} GiB")
    print(f"Python {platform.python_version()}")
    if not DATA.is_dir():
        print("The rows on real logs are left out. Set ADEQUACY_DATA to the folder that holds them.")
    for _, name, _ in pkgutil.iter_modules(benchmarks.__path__):
        if not name.startswith("_") and (not words or any(word in name for word in words)):
            module = importlib.import_module(f"benchmarks.{name}")
            if hasattr(module, "run") and (rows := module.run()):
                print(f"\n## python -m benchmarks.{name}\n\n{table(rows)}", flush=True)
            if hasattr(module, "record") and (text := module.record()):  # what is measured is no time
                print(f"\n## python -m benchmarks.{name}\n\n{text}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
