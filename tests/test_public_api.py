"""The public surface, which every later release must keep. It may grow but never shrink."""

import dataclasses
import inspect
import re
from pathlib import Path

import pytest

import rule54_mpo as r54
from rule54_mpo.cli import main

PINNED = Path(__file__).parent / "data" / "public_api.txt"


def call_signature(function):
    signature = inspect.signature(function)
    parameters = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
    return str(inspect.Signature(parameters))


def documented_attributes(cls):
    section = re.search(r"Attributes\n-+\n(.*?)(\n\n|$)", inspect.getdoc(cls), re.S)
    lines = [line for line in (section[1] if section else "").splitlines() if line[0] != " "]
    return {name.strip() for line in lines for name in line.split(":")[0].split(",")}


def members(cls, name):
    """A model's methods are the package's own business. Only its documented attributes are not."""
    fields = (
        {field.name for field in dataclasses.fields(cls)} if dataclasses.is_dataclass(cls) else ()
    )
    visible = () if name.startswith(("models.", "settings")) else {*vars(cls), *fields}
    for member in sorted({*visible, *documented_attributes(cls)}):
        if not member.startswith("_"):
            method = getattr(cls, member, None)
            yield f"{name}.{member}{call_signature(method) if inspect.isfunction(method) else ''}"


def surface(module, prefix=""):
    for name in module.__all__:
        item = getattr(module, name)
        if inspect.ismodule(item):
            yield from surface(item, f"{name}.")
        elif inspect.isclass(item):
            yield prefix + name + (call_signature(item) if prefix == "models." else "")
            yield from members(item, prefix + name)
        else:
            yield prefix + name + (call_signature(item) if callable(item) else "")


def flags(capsys, *command):
    with pytest.raises(SystemExit):
        main([*command, "--help"])
    found = sorted(set(re.findall(r"--[a-z-]+", capsys.readouterr().out)))
    return " ".join(["rule54-mpo", *command, *found])


def test_names_signatures_and_flags(capsys):
    found = [*surface(r54), *members(type(r54.evolve("Z", 0).settings), "settings")]
    found += [
        flags(capsys),
        flags(capsys, "figures"),
        flags(capsys, "show"),
        flags(capsys, "resume"),
        flags(capsys, "prove"),
    ]
    assert found == PINNED.read_text("utf-8").splitlines()


def test_an_unknown_name_is_an_attribute_error():
    with pytest.raises(AttributeError, match="evovle"):
        _ = r54.evovle


def test_every_public_function_and_method_has_an_example():
    def public(module):
        for item in (getattr(module, name) for name in module.__all__):
            if inspect.ismodule(item):
                yield from public(item)
            elif inspect.isfunction(item) or (inspect.isclass(item) and module is r54.models):
                yield item
            elif inspect.isclass(item):
                named = [member for name, member in vars(item).items() if name[0] != "_"]
                yield from (m for m in named if inspect.isfunction(m) or isinstance(m, property))

    assert [item for item in public(r54) if ">>>" not in item.__doc__] == []


def test_the_model_shows_as_it_was_given(tmp_path):
    for model in (None, r54.models.Rule54()):
        result = r54.evolve("Z", 2, model=model, checkpoint=tmp_path / "z.h5", method="contract")
        assert result.settings.model is model
        result.save(tmp_path / "saved.h5")
        assert type(r54.load(tmp_path / "saved.h5").settings.model) is type(model)
