"""Every public function and class has a docstring that stands alone, and its example gives what it shows."""

import dataclasses
import doctest
import inspect
import re

import matplotlib.pyplot as plt
import pytest
from extensions.public_names import for_extending, public_names

import jaxruin
from jaxruin.parameters import Parameters

PUBLIC = public_names() | for_extending()


def examples_of(name):
    """A class brings those of its own methods."""
    found = doctest.DocTestFinder().find(PUBLIC[name], name, globs={"__name__": "reader"})
    return [test for test in found if test.examples]


def sections_of(item):
    words, *rest = re.split(r"^([A-Z]\w+):\n", inspect.cleandoc(item.__doc__ or ""), flags=re.MULTILINE)
    return words, dict(zip(rest[::2], rest[1::2], strict=True))


def arguments_of(item):
    if not inspect.isclass(item):
        return list(inspect.signature(item).parameters)
    if issubclass(item, Parameters):
        return list(item.describe())
    built_from = list(inspect.signature(item.__init__).parameters)[1:] if dataclasses.is_dataclass(item) else []
    return [name for name in getattr(item, "_fields", built_from) if not name.startswith("_")]


def gaps_in(name):
    item = PUBLIC[name]
    words, sections = sections_of(item)
    listed = sections.get("Args", "") + sections.get("Attributes", "")
    described = re.findall(r"^    \*{0,2}(\w+)(?: \(.*?\))?: \S", listed, re.MULTILINE)
    gaps = [f"the argument {each}" for each in arguments_of(item) if each not in described]
    if len(words.split()) < 4:
        gaps.append("words")
    if not inspect.isclass(item):
        gaps += [f"a stale argument {each}" for each in described if each not in arguments_of(item)]
        if "Returns" not in sections and inspect.signature(item).return_annotation not in (None, "None"):
            gaps.append("Returns")
    if name in jaxruin.QUANTITIES and "References" not in sections:
        gaps.append("References")
    if not sections.get("Examples", "").lstrip().startswith(">>> "):
        gaps.append("Examples")
    return gaps


@pytest.mark.parametrize("name", public_names())
def test_the_docstring_stands_alone(name):
    assert not (gaps := gaps_in(name)), f"the docstring of {name} lacks {', '.join(gaps)}"


@pytest.mark.slow
@pytest.mark.filterwarnings("error::jaxruin.ResultWarning")
@pytest.mark.parametrize("name", [name for name in PUBLIC if examples_of(name)])
def test_the_example_gives_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    for test in examples_of(name):
        runner.run(test)
    plt.close("all")
    assert runner.tries and not runner.failures
