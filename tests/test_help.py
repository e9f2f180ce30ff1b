"""What `help()` shows for each public name: short types, every argument, and a working example."""

import doctest
import inspect
import pydoc
import re

import matplotlib.pyplot as plt
import pytest

import fequasi as fq


def public_objects():
    """Each public function and class by name, and each public method that takes arguments."""
    for module in (fq, fq.plot, fq.reference):
        for name in module.__all__:
            if callable(value := getattr(module, name)):
                yield f"{module.__name__}.{name}", value
            for method_name in vars(value) if inspect.isclass(value) else ():
                method = getattr(value, method_name, None)
                if callable(method) and method_name[0] != "_" and arguments_of(method):
                    yield f"{module.__name__}.{name}.{method_name}", method


def arguments_of(value):
    """The public arguments of a function, a method or a class."""
    if inspect.isclass(value) and issubclass(value, BaseException):
        return []
    names = inspect.signature(value).parameters
    return [name for name in names if name != "self" and not name.startswith("_")]


PUBLIC = dict(public_objects())


@pytest.mark.parametrize("name", PUBLIC)
def test_help_explains_every_argument_in_place(name):
    value = PUBLIC[name]
    text = inspect.getdoc(value)
    sections = re.findall(r"^(?:Args|Attributes):\n((?: .*\n)+)", text, re.MULTILINE)
    explained = re.findall(r"^    \**(\w+): ", "".join(sections), re.MULTILINE)
    assert explained == arguments_of(value)
    assert not re.search(r"as for `|arguments are those", text)
    assert not re.search(r"numpy\._typing|collections\.abc\.Callable", pydoc.render_doc(value))


@pytest.mark.parametrize("name", [name for name in PUBLIC if inspect.isclass(PUBLIC[name])])
def test_every_public_member_of_a_class_has_a_docstring(name):
    members = {key: value for key, value in vars(PUBLIC[name]).items() if key[0] != "_"}
    described = {key: value for key, value in members.items() if hasattr(value, "__get__")}
    assert [key for key, value in described.items() if not value.__doc__] == []


@pytest.mark.parametrize("name", ["fequasi", *PUBLIC])
def test_the_example_in_a_docstring_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = PUBLIC.get(name, fq).__doc__
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    report = []
    outcome = doctest.DocTestRunner(verbose=False).run(example, out=report.append)
    plt.close("all")
    assert outcome.attempted > 1  # more than the import
    assert not outcome.failed, "".join(report)
