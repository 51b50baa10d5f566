"""The public Python names and the command line as plain values, and what would break a caller of them."""

import dataclasses
import inspect
import typing
from unittest import mock

import typer
from pydantic import BaseModel

import cellswap
import cellswap_service.client
from cellswap_service.cli import main

_PROTOCOLS = ("__enter__", "__exit__", "__aenter__", "__aexit__")


def python_surface():
    """For each name: its parameters, its public base classes, and whether it is awaited or iterated."""
    public = {
        f"{module.__name__}.{name}": getattr(module, name)
        for module in (cellswap, cellswap_service.client)
        for name in module.__all__
    }
    bases = public | {"ValueError": ValueError, "Exception": Exception, "BaseModel": BaseModel}
    things = dict(public)
    for name, thing in public.items():
        if inspect.isclass(thing):
            things |= {f"{name}.{member}": value for member, value in _members(thing)}
    return {name: _described(thing, bases) for name, thing in things.items()}


def _members(cls):
    """Its own methods, and the dataclasses that its fields hold."""
    for base in cls.__mro__:
        for name in vars(base) if base.__module__.startswith("cellswap") else ():
            if (name[0] != "_" or name in _PROTOCOLS) and inspect.isroutine(getattr(cls, name)):
                yield name, getattr(cls, name)
    for name, hint in typing.get_type_hints(cls).items() if dataclasses.is_dataclass(cls) else ():
        yield from ((name, held) for held in (hint, *typing.get_args(hint)) if dataclasses.is_dataclass(held))


def _described(thing, bases):
    is_class = inspect.isclass(thing)
    try:
        parameters = inspect.signature(thing).parameters.values()
    except ValueError:  # An exception with the built-in constructor.
        parameters = []
    traits = [name for name, base in bases.items() if is_class and base in thing.__mro__[1:]]
    if inspect.iscoroutinefunction(thing) or inspect.isasyncgenfunction(thing):
        traits.append("async")
    if is_class and dataclasses.is_dataclass(thing):
        traits += [f"field {field.name}" for field in dataclasses.fields(thing)]
    return {"is": traits, "parameters": [_parameter(each) for each in parameters]}


def _parameter(parameter):
    if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
        return _entry("*" if parameter.kind == parameter.VAR_POSITIONAL else "**", False, "none")
    default = parameter.default
    if isinstance(default, BaseModel):  # Its own defaults are held under its own name.
        default = default.model_dump(exclude_defaults=True)
    positional = parameter.kind != parameter.KEYWORD_ONLY
    return _entry(parameter.name, positional, None if default is parameter.empty else repr(default))


def command_surface():
    with mock.patch.object(typer.Typer, "__call__", autospec=True) as run:
        main()
    commands = typer.main.get_command(run.call_args.args[0]).commands
    return {
        f"cellswap {name}": {
            "is": [trait for each in command.params for trait in _option_traits(command, each)],
            "parameters": [
                _entry(
                    flag, each.param_type_name == "argument", None if each.required else repr(each.default)
                )
                for each in command.params
                for flag in each.opts
            ],
        }
        for name, command in commands.items()
    }


def _option_traits(command, option):
    flag = option.opts[0]
    yield f"{flag} is a switch" if getattr(option, "is_flag", False) else f"{flag} takes a value"
    hint = typing.get_type_hints(command.callback)[option.name]
    for form in (hint, *typing.get_args(hint)):
        if typing.get_origin(form) is typing.Literal:
            yield from (f"{flag} takes {choice}" for choice in typing.get_args(form))
    if option.envvar:
        yield f"{flag} reads {option.envvar}"


def _entry(name, positional, default):
    """A default of None means that the parameter is required."""
    return {"name": name, "positional": positional, "default": default}


def surface_breaks(released, today):
    for name, old in released.items():
        if name not in today:
            yield f"{name} is gone"
            continue
        yield from (f"{name}: no longer {trait}" for trait in old["is"] if trait not in today[name]["is"])
        yield from (
            f"{name}: {fault}" for fault in _call_breaks(old["parameters"], today[name]["parameters"])
        )


def _call_breaks(released, today):
    before, after = ([each["name"] for each in side if each["positional"]] for side in (released, today))
    if after[: len(before)] != before:
        yield f"the order {before} became {after}"
    old, new = ({each["name"]: each["default"] for each in side} for side in (released, today))
    for name, default in old.items():
        if name not in new:
            yield f"{name} is gone"
        elif default is not None and new[name] != default:
            yield f"the default of {name} changed"
    yield from (f"{name} is newly required" for name in new if name not in old and new[name] is None)
