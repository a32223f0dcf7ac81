"""The API reference as Markdown, from the numpydoc docstrings of the names in each `__all__`."""

import dataclasses
import importlib
import inspect
import pkgutil
import re
import sys
import textwrap
from typing import Any

from tools.docs.markdown import fenced, slug
from tools.docs.outline import BookError

_SECTION = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)
_LISTS = {"Parameters", "Other Parameters", "Attributes", "Returns", "Yields", "Raises", "Warns", "See Also"}


def _entries(body: str) -> str:
    """A list from lines of `name : type`, each followed by its indented description."""
    items = []
    for entry in re.split(r"\n(?=\S)", body):
        head, _, rest = entry.partition("\n")
        name, _, kind = head.partition(" : ")
        label = f"`{name}`" + (f" ({kind})" if kind else "")
        description = textwrap.indent(textwrap.dedent(rest), "  ").strip()
        items.append(f"- {label}: {description}" if description else f"- {label}")
    return "\n".join(items)


def docstring(text: str) -> str:
    """A numpydoc docstring as Markdown."""
    summary, *sections = _SECTION.split(text)
    blocks = [summary.strip()]
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        blocks += [f"**{title}**", _entries(body.strip()) if title in _LISTS else body.strip()]
    text = "\n\n".join(blocks)
    return re.sub(r"^>>> .*(\n.+)*", lambda session: fenced(session[0], "pycon"), text, flags=re.MULTILINE)


def signature(name: str, function: Any, width: int = 88) -> str:
    """How to call `function`. The annotations are left out: they name private aliases, and the docstring has types."""
    bare = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name != "self" and not parameter.name.startswith("_")
    ]
    arguments = re.sub(r"<function (\S+) at \w+>", r"\1", str(inspect.Signature(bare))[1:-1])
    if len(name + arguments) + 2 <= width:
        return f"{name}({arguments})"
    lines = textwrap.wrap(arguments, width - 4, break_long_words=False, break_on_hyphens=False)
    return f"{name}(\n" + "".join(f"    {line}\n" for line in lines) + ")"


def _members(cls: type, public: list[Any]) -> list[str]:
    """The documented methods and properties of `cls`, less those that a public base class has already shown."""
    package = cls.__module__.partition(".")[0]
    parents = [base for base in cls.__mro__[1:] if base in public]
    owners = [base for base in cls.__mro__ if not any(issubclass(parent, base) for parent in parents)]
    items = []
    for name in dict.fromkeys(name for base in owners for name in vars(base) if not name.startswith("_")):
        member = getattr(cls, name, None)
        function = getattr(member, "fget", None) or getattr(member, "func", member)  # a property's getter
        # This leaves out what scikit-learn adds, and undocumented overrides, which are not for users to call.
        if (
            inspect.isroutine(function)
            and function.__doc__
            and getattr(function, "__module__", "").startswith(package)
        ):
            usage = signature(name, member, width=sys.maxsize) if member is function else name
            text = docstring(inspect.cleandoc(function.__doc__))
            items.append(f"- `.{usage}`: {textwrap.indent(text, '  ').lstrip()}")
    blocks = ["**Methods and properties**", "\n".join(items)] if items else []
    return blocks + [f"See also its base class, {_link(parent.__name__)}." for parent in parents[:1]]


def _link(name: str) -> str:
    return f"[`{name}`](#{slug(name)})"


def _made_by_users(cls: type) -> bool:
    if issubclass(cls, Exception) or inspect.isabstract(cls):
        return False
    parameters = inspect.signature(cls).parameters.values()
    return not any(
        parameter.name.startswith("_") and parameter.default is parameter.empty for parameter in parameters
    )


def _entry(name: str, thing: Any, public: list[Any]) -> list[str]:
    # A dataclass without a docstring is given its signature as one.
    if not thing.__doc__ or (dataclasses.is_dataclass(thing) and thing.__doc__.startswith(f"{name}(")):
        raise BookError(f"{thing.__module__}.{name} is public but has no docstring.")
    is_class = inspect.isclass(thing)
    blocks = [f"### `{name}`"]
    if not is_class or _made_by_users(thing):
        blocks.append(fenced(signature(name, thing), "python"))
    blocks.append(docstring(inspect.cleandoc(thing.__doc__)))
    return blocks + (_members(thing, public) if is_class else [])


def reference(package: str) -> str:
    """Every public name once, under the shortest path that imports it. Functions come before classes."""
    top = importlib.import_module(package)
    inner = sorted(module.name for module in pkgutil.iter_modules(top.__path__) if module.ispkg)
    blocks: list[str] = []
    public: list[Any] = []
    for module in [top, *(importlib.import_module(f"{package}.{name}") for name in inner)]:
        things = {name: getattr(module, name) for name in getattr(module, "__all__", ())}
        names = [name for name in things if things[name] not in public]
        public += things.values()
        if names:
            names.sort(key=lambda name: (inspect.isclass(things[name]), name))
            blocks += [
                f"## `{module.__name__}`",
                inspect.cleandoc(module.__doc__ or ""),
                ", ".join(map(_link, names)),
            ]
            blocks += [block for name in names for block in _entry(name, things[name], public)]
    return "\n\n".join(blocks)
