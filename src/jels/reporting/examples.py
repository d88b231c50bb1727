"""The text of `jels example`: a commented pair file to start from, or the list of examples."""

from collections.abc import Mapping

from jels.files.examples import example_names, example_path
from jels.files.templates import model_title, template
from jels.modelling.pair import Pair
from jels.modelling.parameters import plain_name
from jels.modelling.registry import REGISTRY, is_built_in


def example_text(name: str | None = None) -> str:
    """Return what `jels example` prints: a commented TOML file, or the list of examples.

    Args:
        name: A built-in example, or the `model` name of a model that you have defined. For that,
            the text is a template of every parameter, with its default if it has one. With no
            name, the text lists all of these, one to a line.

    Returns:
        The text, which ends in a newline. Save it as UTF-8 for `load` to read.

    Raises:
        InputError: No example or model has this name.

    Example:
        >>> import tomllib
        >>> import jels
        >>> tomllib.loads(jels.example_text("two-warehouse"))["order_cost"]
        800
    """
    own_models = {key: model for key, model in REGISTRY.items() if not is_built_in(model)}
    return example_text_among(name, own_models)


def example_text_among(name: str | None, own_models: Mapping[str, type[Pair]]) -> str:
    """`example_text`, given the user's models by their plain names. They hide built-in ones."""
    if name is not None:
        model = own_models.get(plain_name(name))
        return template(model) if model else example_path(name).read_bytes().decode()
    lines = []
    for known in example_names():
        if plain_name(known) not in own_models:
            heading = example_path(known).read_text(encoding="utf-8").partition("\n")[0]
            lines.append(f"{known:<21}{heading.removeprefix('# ')}")
    lines += [f"{model.model:<20} {model_title(model)}" for model in own_models.values()]
    return "\n".join(lines) + "\n"
