"""Every public name, signature and flag is a promise, so a change to one must be deliberate.

After a deliberate change, run ``python tests/test_public_names.py`` and review the list's diff.
"""

import dataclasses
import inspect
import re
import typing
from pathlib import Path

import typer.main

import tvb_epi_ext as epi
from tvb_epi_ext.bridge.registry import SHIPPED
from tvb_epi_ext.cli.app import build_app

LIST = Path(__file__).with_name("public_names.txt")


def signature(function):
    found = inspect.signature(function)
    bare = [each.replace(annotation=each.empty) for each in found.parameters.values()]
    text = str(found.replace(parameters=bare, return_annotation=found.empty))
    for each in found.parameters.values():
        if each.kind is each.VAR_KEYWORD and "Unpack" in str(each.annotation):
            [keywords] = typing.get_args(typing.get_type_hints(function)[each.name])
            text = text.replace(f"**{each.name}", f"**({', '.join(keywords.__annotations__)})")
    return re.sub(r" at 0x\w+", "", text)


def members(cls):
    ours = [base for base in cls.__mro__ if base.__module__.startswith("tvb_epi_ext")]
    names = {name for base in ours for name in vars(base)}
    if dataclasses.is_dataclass(cls):
        names |= {field.name for field in dataclasses.fields(cls)}
    elif "__init__" in names:
        yield "__init__" + signature(cls.__init__)
    for name in sorted(name for name in names if not name.startswith("_")):
        member = inspect.getattr_static(cls, name, None)
        yield name + signature(member) if inspect.isfunction(member) else name


def python_names(path, thing):
    if inspect.ismodule(thing):
        for name in sorted(getattr(thing, "__all__", ())):
            yield from python_names(f"{path}.{name}", getattr(thing, name))
    elif inspect.isclass(thing):
        yield f"{path}: {', '.join(members(thing))}".removesuffix(": ")
    else:
        yield path + (signature(thing) if callable(thing) else "")


def commands(path, command):
    flags = ["/".join(each.opts + each.secondary_opts) for each in command.params]
    yield " ".join([path, *flags])
    for name, child in sorted(getattr(command, "commands", {}).items()):
        yield from commands(f"{path} {name}", child)


def models():
    for path in sorted([*SHIPPED.glob("*.yaml"), *SHIPPED.glob("tvb/*.yaml")]):
        Model = epi.load_model(path)
        parts = Model.parameter_names, Model.state_variables, Model().variables_of_interest
        yield f"epi.models.{Model.__name__}: {'; '.join(map(', '.join, parts))}"


def listing():
    app = typer.main.get_command(build_app())
    return [*python_names("epi", epi), *models(), *commands("tvb-epi", app)]


def test_the_public_names_are_those_listed():
    assert listing() == LIST.read_text("utf-8").splitlines()


if __name__ == "__main__":
    LIST.write_text("\n".join(listing()) + "\n", "utf-8")
