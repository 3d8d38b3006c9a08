"""The public interface as plain values: names, signatures, members and flags."""

import inspect
import sys

import typer

import epimodels as em
import steps

PACKAGES = {"epimodels": em, "epimodels.datasets": em.datasets, "steps": steps}
KINDS = {"VAR_POSITIONAL": "*", "VAR_KEYWORD": "**"}


def is_ours(value):
    return value.__module__.partition(".")[0] in PACKAGES


def written(default):
    return default.__name__ if inspect.isfunction(default) else repr(default)


def parameters(function):
    """As they are written in a `def`, with a bare `*` before those that go by keyword."""
    words = []
    for parameter in inspect.signature(function).parameters.values():
        if parameter.kind is parameter.KEYWORD_ONLY and not any(w[0] == "*" for w in words):
            words.append("*")
        if parameter.kind is parameter.POSITIONAL_ONLY:
            words.append("/")
        word = KINDS.get(parameter.kind.name, "") + parameter.name
        has_default = parameter.default is not parameter.empty
        words.append(f"{word}={written(parameter.default)}" if has_default else word)
    return words


def members(name, cls):
    """What the class has from our own code. PyMC's part differs between its generations."""
    ours = [base for base in cls.__mro__ if is_ours(base)]
    fields = {field for base in ours for field in inspect.get_annotations(base)}
    attributes = {key for base in ours for key in vars(base)}
    is_built_here = attributes & {"__init__", "_fields"} and cls is not em.Delay
    yield name, parameters(cls) if is_built_here else None
    for base in cls.__bases__:
        if base is not object and (base.__module__ == "builtins" or base in vars(steps).values()):
            yield f"{name} extends {base.__name__}", None
    for key in sorted(fields | attributes):
        if not key.startswith("_") or key in ("__add__", "__radd__", "__getitem__", "__len__"):
            member = getattr(cls, key, None)
            is_method = inspect.isroutine(member) and key not in fields and is_ours(member)
            yield f"{name}.{key}", parameters(member) if is_method else None


def python_interface():
    """Each public name, with its parameters if it has any."""
    found = dict.fromkeys(f"data set {name}" for name in em.datasets.names())
    for package_name, package in PACKAGES.items():
        for name in package.__all__:
            value, name = getattr(package, name), f"{package_name}.{name}"
            if inspect.isclass(value):
                found.update(members(name, value))
            else:
                found[name] = parameters(value) if callable(value) else None
    for function in (em.convergence, em.fit_many):
        returned = inspect.signature(function).return_annotation
        if isinstance(returned, str):
            returned = getattr(sys.modules[function.__module__], returned)
        result = dict(members(f"result of epimodels.{function.__name__}", returned))
        found.update(list(result.items())[1:])  # Users do not build these.
    return found


def commands(command, name="epimodels"):
    """Each command's arguments and flags, in the form of `parameters`."""
    arguments, flags = [], []
    for parameter in command.params:
        default = "" if parameter.required else f"={parameter.default!r}"
        if parameter.param_type_name == "argument":
            arguments.append(parameter.name + default)
            continue
        value = "" if parameter.is_flag else " VALUE..." if parameter.multiple else " VALUE"
        flags += [flag + value + default for flag in (*parameter.opts, *parameter.secondary_opts)]
    yield name, [*arguments, "*", *flags]
    for word, subcommand in getattr(command, "commands", {}).items():
        yield from commands(subcommand, f"{name} {word}")


def command_line():
    from epimodels._cli import build_app

    return dict(commands(typer.main.get_command(build_app())))


def breaks(promised, current):
    """How a call that suited the promised parameters could now fail, or mean something else."""

    def positional(words):
        return words[: next((i for i, word in enumerate(words) if word[0] == "*"), len(words))]

    def is_kept(word):
        if word.startswith("*"):  # What these are called does not matter to a caller.
            return word == "*" or any(w != "*" and w.count("*") == word.count("*") for w in current)
        return word in current or any(w.startswith(f"{word}=") for w in current)

    def names(words):
        return [word.partition("=")[0] for word in words]

    found = [f"{word} is gone or changed" for word in promised if not is_kept(word)]
    found += [
        f"{word} is newly required"
        for word in current
        if word not in promised and "=" not in word and word[0] != "*"
    ]
    order = names(positional(promised))
    if names(positional(current))[: len(order)] != order:
        found.append("the positional order has changed")
    return found
