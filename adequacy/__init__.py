"""Exact supply adequacy: the public names of `pipeline` and `tensorcore`, loaded on first use."""

# Editors and type checkers read __init__.pyi in place of this file.
from adequacy import _names

_names.refuse_namesakes()

__getattr__ = _names.find
__dir__ = _names.public
