"""Stands in for the link jaxruin/solvers where a zip or Windows has made a text file of it.

Python prefers a folder to this file, so it is not read where the link works. Editors and mypy follow the link, and a
wheel holds the folder itself.
"""

from pathlib import Path

__path__ = [str(Path(__file__).parents[1] / "solvers")]
__file__ = str(Path(__path__[0], "__init__.py"))  # by which the cache of programs finds the code that it depends on
