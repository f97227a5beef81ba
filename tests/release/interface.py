"""The public interface as plain data. `python -m tests.release.interface` prints it, to pin a release."""

import dataclasses
import inspect
import json

import typer
from pydantic import BaseModel

import stemstream
from stemstream.cli.commands import app


def _arguments(function):
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
        if each.name != "self"
    ]


def calls():
    """Each public function, class and method, with the name, kind and default of each argument."""
    found = {}
    for name in stemstream.__all__:
        found[name] = _arguments(thing := getattr(stemstream, name))
        for verb, method in inspect.getmembers(thing, inspect.isfunction) if inspect.isclass(thing) else ():
            if not verb.startswith("_") and method.__module__.startswith("stemstream"):
                found[f"{name}.{verb}"] = _arguments(method)
    return found


def fields():
    """Of the events and results, in order."""
    found = {}
    for name in stemstream.__all__:
        thing = getattr(stemstream, name)
        if dataclasses.is_dataclass(thing):
            found[name] = [field.name for field in dataclasses.fields(thing)]
        elif inspect.isclass(thing) and issubclass(thing, BaseModel):
            found[name] = list(thing.model_fields)
    return found


def options():
    """Of each command: its arguments, and its flags with whether each is a switch, takes a value or can repeat."""
    group = typer.main.get_group(app)
    return {
        name: {
            option: "switch" if getattr(each, "is_flag", False) else "values" if each.multiple else "value"
            for each in command.params
            for option in each.opts
        }
        for name, command in {"": group, **group.commands}.items()
    }


if __name__ == "__main__":
    parts = {"calls": calls(), "fields": fields(), "options": options()}
    lines = (
        f'"{part}": {{\n' + ",\n".join(f'  "{name}": {json.dumps(each)}' for name, each in table.items()) + "\n}"
        for part, table in parts.items()
    )
    print("{" + ",\n".join(lines) + "}")
