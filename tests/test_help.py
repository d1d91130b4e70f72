"""What `help` says of the public names."""

import doctest
import inspect
import pydoc

import pytest

import sim
import sim.rl
import solver
from sim.base.spec import Spec

PACKAGES = sim, solver, sim.mobility, sim.demand, sim.disturbances, sim.policies, sim.plots
PUBLIC = {f"{package.__name__}.{name}": getattr(package, name) for package in PACKAGES for name in package.__all__}
PUBLIC["sim.rl.AllocationEnv"] = sim.rl.AllocationEnv
FUNCTIONS = [name for name, each in PUBLIC.items() if inspect.isfunction(each)]
CLASSES = [name for name, each in PUBLIC.items() if inspect.isclass(each)]


def descendants(kind):
    return [each for child in kind.__subclasses__() for each in (child, *descendants(child))]


def test_every_setting_has_a_description():
    ours = [each for each in descendants(Spec) if each.__module__.startswith("sim.")]
    fields = {f"{each.__name__}.{key}": field for each in ours for key, field in each.model_fields.items()}
    assert [key for key, field in fields.items() if not field.description and not key.endswith(".kind")] == []


def test_help_on_a_setting_opens_with_its_keys_and_their_meanings():
    opening = pydoc.render_doc(sim.Manager, renderer=pydoc.plaintext).partition("Method resolution order")[0]
    assert "Manager(*, epoch, delay=" in opening and " at 0x" not in opening
    assert sim.Manager.model_fields["epoch"].description in opening


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_public_function_gives_its_parameters_and_an_example(name):
    text = inspect.getdoc(PUBLIC[name])
    assert [each for each in inspect.signature(PUBLIC[name]).parameters if f"{each}:" not in text] == []
    assert ">>>" in text


@pytest.mark.parametrize("name", FUNCTIONS + CLASSES)
def test_the_examples_run(name, tmp_path, monkeypatch):
    assert PUBLIC[name].__doc__
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for example in doctest.DocTestFinder().find(PUBLIC[name], name, globs={}):
        assert not runner.run(example).failed
