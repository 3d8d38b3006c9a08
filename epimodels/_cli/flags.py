"""Between the spelling of arguments on the command line and in Python."""

import inspect
import re
from collections.abc import Callable
from typing import Any

import epimodels as em
from epimodels._utils.errors import InputError

# A keyword argument in a message, outside any quoted text of the user's.
_ARGUMENT = re.compile(
    r"""(?<!\w)'[^']*'|\bem\.[\w.]+\([^)]*\)|(?<![\w:,-])([a-z_]+)="""
    r"""(True|False|"\w+"|\{[^}]*\}|\d+(?:\.\d+)?)?"""
)
_RENAMED = {
    "count": "value",
    "n_parameters": "draws",
    "n_particles": "particles",
    "priors": "prior",
    "streams": "stream",
}


def in_flags(message: str) -> str:
    """Reword `cumulative=True` in a message as `--cumulative`, and so on."""

    def flag(match: re.Match[str]) -> str:
        if match[1] is None:
            return match[0]
        name, value = _RENAMED.get(match[1], match[1]).replace("_", "-"), match[2]
        if value in ("True", "False", None):
            return f"--no-{name}" if value == "False" else f"--{name}"
        return f"--{name} " + re.sub(r"""[{}"']""", "", value).replace(": ", "=")

    return _ARGUMENT.sub(flag, message)


def pairs(texts: list[str] | None, flag: str) -> list[tuple[str, str]]:
    """The names and values of a repeated `--flag NAME=VALUE`."""
    for text in texts or []:
        if "=" not in text:
            raise InputError(f"{flag} takes NAME=VALUE, not {text!r}.")
    return [(name.strip(), value) for name, _, value in (t.partition("=") for t in texts or [])]


def numbers_by_name(text: str, flag: str) -> dict[str, float]:
    """`mean=5,sd=2` as a dictionary."""
    try:
        return {name: float(value) for name, value in pairs(text.split(","), flag)}
    except ValueError:
        raise InputError(f"{flag} takes numbers, as in 'mean=5,sd=2', not {text!r}.") from None


def parse_delay(text: str, flag: str) -> Any:
    """`gamma:mean=5,sd=2` or `pmf:0,0.4,0.6`, or several of them joined by `+`."""
    stages = [_stage(stage.strip(), flag) for stage in re.split(r"\+(?=\s*[a-z])", text)]
    return sum(stages[1:], stages[0])


def _stage(text: str, flag: str) -> Any:
    name, _, rest = text.partition(":")
    try:
        if name in ("gamma", "lognormal", "weibull"):
            return getattr(em.Delay, name)(**numbers_by_name(rest, flag))
        if name == "pmf":
            return em.Delay.from_pmf([float(probability) for probability in rest.split(",")])
    except InputError:
        raise
    except (TypeError, ValueError):
        pass
    raise InputError(
        f"{flag} takes a gamma, lognormal or weibull distribution, as in 'gamma:mean=5,sd=2', "
        f"or the probabilities of 0, 1, 2... days, as in 'pmf:0,0.4,0.6'; not {text!r}."
    )


def parse_priors(texts: list[str] | None) -> dict[str, Any]:
    """`NAME=0.1` fixes a parameter, and `NAME=Gamma:mu=2,sigma=1` names a PyMC distribution."""
    return {name: _prior(value) for name, value in pairs(texts, "--prior")}


def _prior(text: str) -> Any:
    import pymc as pm

    name, has_name, rest = text.partition(":")
    try:
        if not has_name:
            values = [float(number) for number in text.split(",")]
            return values if len(values) > 1 else values[0]
        if name in pm.distributions.continuous.__all__:
            return getattr(pm, name).dist(**numbers_by_name(rest, "--prior"))
    except (TypeError, ValueError):
        pass
    raise InputError(
        f"--prior takes a number, or a PyMC distribution as in 'Gamma:mu=2,sigma=1', not {text!r}."
    )


def options_of(*functions: Callable[..., Any], without: tuple[str, ...] = ()) -> inspect.Signature:
    """The parameters of several functions as one signature, from which Typer makes the options."""
    return inspect.Signature(
        [
            parameter.replace(kind=parameter.KEYWORD_ONLY)
            for function in functions
            for parameter in inspect.signature(function).parameters.values()
            if parameter.name not in without
        ]
    )


def call_with_own(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """Call the function with those of the options that it takes."""
    names = inspect.signature(function).parameters
    return function(**{name: value for name, value in options.items() if name in names})
