import doctest
import re
from pathlib import Path

import tensorcore

PAGE = (Path(__file__).resolve().parents[2] / "docs" / "mathematics.md").read_text(encoding="utf-8")


def test_the_examples_run_as_shown():
    source = re.sub(r"^```.*$", "", PAGE, flags=re.MULTILINE)
    examples = doctest.DocTestParser().get_doctest(source, {}, "mathematics.md", None, 0)
    failed, attempted = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(examples)
    assert attempted > 20
    assert not failed


def test_every_public_name_is_explained():
    assert [name for name in tensorcore.__all__ if not re.search(rf"\b{name}\b", PAGE)] == []
