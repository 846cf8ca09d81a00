"""Each public name has a numpydoc docstring that agrees with its signature, and examples that run.

For one name: `pytest tests/test_docstrings.py -k solve`.
"""

import ast
import doctest
import inspect
import re
import warnings
from functools import cached_property

import pytest
from examples import namespace_in
from numpydoc.docscrape import NumpyDocString, ParseError

import pdexplore as pdx
from pdexplore.methods.registry import METHODS

#: Users get these from functions, so their fields may stand under Attributes, and an example need only make one.
RETURNED = {"Benchmark", "Comparison", "Problem", "Result"}
_SUMMARY_LENGTH = 120


def members(public):
    """By name, a class's public methods and properties, but for those that it inherits from another public class."""
    if not inspect.isclass(public):
        return {}
    found, hidden = {}, set()
    for owner in public.__mro__:
        if owner.__module__.startswith("pdexplore"):
            is_own = owner is public or owner.__name__ not in pdx.__all__
            for name, member in vars(owner).items():
                member = getattr(member, "__func__", member)
                is_code = isinstance(member, property | cached_property) or (
                    inspect.isfunction(member) and member.__name__ != "<lambda>"
                )
                if is_own and is_code and not name.startswith("_") and name not in hidden:
                    found[name] = member
                hidden.add(name)
    return {name: member for name, member in found.items() if name in getattr(public, "_shown", found)}


def documented(owner, name):
    """The member, and those that it overrides, as far as they have docstrings."""
    chain = [getattr(member := vars(base)[name], "__func__", member) for base in owner.__mro__ if name in vars(base)]
    return [member for member in chain if member.__doc__]


def parse(text):
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # numpydoc only warns of an unknown section or a wrong underline.
        return NumpyDocString(inspect.cleandoc(text or ""))


def entries(parsed, *sections):
    """By name. `x, y : array` is two of them."""
    listed = (entry for section in sections for entry in parsed[section])
    return {name.strip(" \\*"): entry for entry in listed for name in entry.name.split(",")}


def summary_faults(parsed):
    summary = " ".join(parsed["Summary"]).strip()
    if not summary:
        yield "it has no summary"
    elif len(parsed["Summary"]) > 1 or len(summary) > _SUMMARY_LENGTH or not summary.endswith("."):
        yield "its summary is not one line that ends in a full stop"


def parameter_faults(parsed, public, *, as_attributes=False):
    try:
        taken = inspect.signature(public).parameters
    except ValueError:  # A warning's class has no signature.
        taken = {}
    taken = {name: p for name, p in taken.items() if name not in ("self", "cls") and not name.startswith("_")}
    listed = entries(parsed, "Parameters", "Other Parameters")
    for name in listed.keys() - taken.keys():
        yield f"it lists {name!r}, which is not a parameter"
    if as_attributes:
        listed = entries(parsed, "Attributes") | listed
    for name, parameter in taken.items():
        if name not in listed:
            yield f"it does not list the parameter {name!r}"
            continue
        if not "".join(listed[name].desc).strip():
            yield f"it does not describe {name!r}"
        if not listed[name].type and parameter.kind not in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL):
            yield f"it gives no type for {name!r}"
        if (stated := _stated_default(listed[name].type)) is not None and parameter.default not in (None, stated):
            yield f"it says that {name!r} defaults to {stated!r}, and the signature says {parameter.default!r}"


def _stated_default(type_line):
    found = re.search(r"\bdefault[:=]? *(.+)$", type_line)
    try:
        return found and ast.literal_eval(found[1].strip("`"))
    except (SyntaxError, ValueError):
        return None


def return_faults(parsed, function):
    listed = parsed["Returns"] + parsed["Yields"]
    if inspect.signature(function).return_annotation in (None, "None"):
        if listed:
            yield "it has Returns, but returns nothing"
    elif not listed:
        yield "it has neither Returns nor Yields"
    elif not all("".join(entry.desc).strip() for entry in listed):
        yield "it does not describe what is returned"


def own_faults(name, public):
    parsed = parse(public.__doc__)
    yield from summary_faults(parsed)
    yield from parameter_faults(parsed, public, as_attributes=name in RETURNED)
    if not inspect.isclass(public):
        yield from return_faults(parsed, public)
    elif hasattr(public, "param"):
        listed = entries(parsed, "Parameters", "Attributes")
        for setting in set(public.param) - {"name"} - {n for n, entry in listed.items() if entry.desc}:
            yield f"it describes {setting!r} under neither Parameters nor Attributes"
    if next((line for line in parsed["Examples"] if line.startswith(">>>")), "") != ">>> import pdexplore as pdx":
        yield "it has no Examples that start with `>>> import pdexplore as pdx`"


def member_faults(owner, name):
    """A sentence will do for a property, for a method with no arguments, and for an override of a documented one."""
    if not (chain := documented(owner, name)):
        yield "it has no docstring"
        return
    parsed = parse(chain[0].__doc__)
    yield from summary_faults(parsed)
    method = getattr(owner, name)
    if isinstance(method, property | cached_property):
        return
    if len(chain) > 1 and not parsed["Parameters"]:
        parsed = parse(chain[-1].__doc__)
    yield from parameter_faults(parsed, method)
    if inspect.signature(method).parameters.keys() - {"self"}:
        yield from return_faults(parsed, method)


def faults(name, public):
    parts = {name: own_faults(name, public)}
    parts |= {f"{name}.{member}": member_faults(public, member) for member in members(public)}
    found = []
    for label, part in parts.items():
        try:
            found += [f"{label}: {fault}" for fault in part]
        except (ParseError, ValueError, UserWarning) as error:
            found.append(f"{label}: it is not numpydoc. {error}")
    return found


def uses(source, name):
    """Whether the code calls pdx.name, hands it to a call, decorates with it or subclasses it."""
    used = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Call):
            used += [node.func, *(node.args + [k.value for k in node.keywords]) * name.endswith("Warning")]
        elif isinstance(node, ast.ClassDef):
            used += node.bases + node.decorator_list
    return f"pdx.{name}" in map(ast.unparse, used)


def run_examples(label, text, folder):
    """The code that ran, and the types of the variables that it left."""
    test = doctest.DocTestParser().get_doctest(inspect.cleandoc(text or ""), {}, label, None, 0)
    runner, report = doctest.DocTestRunner(False, False, doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE), []
    folder.mkdir()
    with namespace_in(folder) as test.globs:
        failed = runner.run(test, out=report.append, clear_globs=False).failed
        made = {type(value) for value in test.globs.values()}
    if failed:
        pytest.fail("".join(report), pytrace=False)
    return "".join(example.source for example in test.examples if not example.options.get(doctest.SKIP)), made


@pytest.mark.parametrize("name", pdx.__all__)
def test_it_is_numpydoc(name):
    if found := faults(name, getattr(pdx, name)):
        pytest.fail("\n".join(found), pytrace=False)


@pytest.mark.parametrize("name", pdx.__all__)
def test_its_examples_run(name, tmp_path):
    public = getattr(pdx, name)
    source, made = run_examples(name, public.__doc__, tmp_path / "-")
    is_made = name in {*RETURNED, "Method"} and any(issubclass(kind, public) for kind in made)
    assert is_made or uses(source, name), f"No example that runs uses pdx.{name}."
    for label, member in members(public).items():
        run_examples(f"{name}.{label}", member.__doc__, tmp_path / label)


@pytest.mark.parametrize("name", METHODS)
def test_a_method_explains_each_parameter_as_it_is_declared(name):
    listed = entries(parse(METHODS[name].__doc__), "Parameters")
    for setting, declared in METHODS[name].parameters().items():
        text = " ".join(listed[setting].desc).replace("`", "")
        if not declared.is_switch:
            assert text.startswith(declared.symbol), setting
            assert {f"{limit:g}" for limit in declared.limits.values()} <= set(re.findall(r"\d+", text)), setting
        if declared.unit:
            multiple = "" if declared.default == 1 else f"{declared.default:g}"
            assert f"The default is {multiple}{declared.unit.symbol}" in text, setting


def test_the_example_of_the_package_runs(tmp_path):
    assert uses(run_examples("pdexplore", pdx.__doc__, tmp_path / "-")[0], "solve")


def _sound(size: int = 3) -> int:
    """Double a size.

    Parameters
    ----------
    size : int, default 3
        How large.

    Returns
    -------
    int
        Twice that.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> pdx.disk_kernel(1).ndim
    2
    """


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("Double a size.", "Double a\n    size.", "one line"),
        ("size : int", "length : int", "does not list the parameter 'size'"),
        ("size : int", "size, length : int", "'length', which is not a parameter"),
        ("size : int, default 3", "size", "no type"),
        ("default 3", "default 4", "defaults to 4"),
        ("How large.", "", "does not describe 'size'"),
        ("Twice that.", "", "does not describe what is returned"),
        ("Returns\n    -------", "Notes\n    -----", "neither Returns nor Yields"),
        ("Returns\n", "Results\n", "not numpydoc"),
        ("Examples\n    --------", "Notes\n    -----", "no Examples"),
    ],
)
def test_each_kind_of_fault_is_found(old, new, fault, monkeypatch):
    assert faults("sound", _sound) == []
    text = inspect.cleandoc(_sound.__doc__)
    monkeypatch.setattr(_sound, "__doc__", text.replace(old.replace("\n    ", "\n"), new.replace("\n    ", "\n")))
    assert fault in "\n".join(faults("sound", _sound))


def test_a_wrong_output_fails_and_a_mention_is_no_use(tmp_path):
    with pytest.raises(pytest.fail.Exception, match="Expected"):
        run_examples("sound", _sound.__doc__.replace("2\n", "3\n"), tmp_path / "wrong")
    source, _ = run_examples(
        "sound", ">>> print('pdx.solve()')\npdx.solve()\n>>> pdx.solve()  # doctest: +SKIP", tmp_path / "-"
    )
    assert not uses(source, "solve")
