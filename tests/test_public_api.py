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


def surface(module, prefix=""):
    for name in module.__all__:
        item = getattr(module, name)
        if inspect.ismodule(item):
            yield from surface(item, f"{name}.")
        elif inspect.isclass(item):
            yield prefix + name + (call_signature(item) if prefix == "models." else "")
            fields = dataclasses.fields(item) if dataclasses.is_dataclass(item) else ()
            for member in sorted({*vars(item), *(field.name for field in fields)}):
                if not member.startswith("_"):
                    method = getattr(item, member, None)
                    arguments = call_signature(method) if inspect.isfunction(method) else ""
                    yield f"{prefix}{name}.{member}{arguments}"
        else:
            yield prefix + name + (call_signature(item) if callable(item) else "")


def flags(capsys, *command):
    with pytest.raises(SystemExit):
        main([*command, "--help"])
    found = sorted(set(re.findall(r"--[a-z-]+", capsys.readouterr().out)))
    return " ".join(["rule54-mpo", *command, *found])


def test_names_signatures_and_flags(capsys):
    found = [*surface(r54), flags(capsys), flags(capsys, "figures")]
    assert found == PINNED.read_text("utf-8").splitlines()


def test_an_unknown_name_is_an_attribute_error():
    with pytest.raises(AttributeError, match="evovle"):
        _ = r54.evovle
