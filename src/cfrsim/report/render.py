"""Fill a template, with its styles and scripts inlined so that the page stands alone."""

from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from importlib.resources import files

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined
from jinja2.bccache import Bucket, FileSystemBytecodeCache
from markupsafe import Markup

from cfrsim.report import gains, numbers, wording

_PARTS = ("pages", "map", "charts")  # each has a folder of templates


class Page:
    """A whole HTML page, ready but for its warnings.

    Parameters
    ----------
    template
        A file in ``templates/`` that extends ``base.html``, which lists the blocks, filters
        and style classes on offer.
    **context
        The template's variables. Text is escaped, and an undefined name is an error.
    """

    def __init__(self, template: str, **context: object) -> None:
        self.template = template
        self.context = context

    def render(self, warnings: Iterable[str] = ()) -> str:
        """Return the HTML, with the warnings listed at the bottom."""
        return str(render_part(self.template, warnings=list(warnings), **self.context))


def render_part(template: str, **context: object) -> Markup:
    """Return a piece of a page, to be placed in another template."""
    return Markup(_environment().get_template(template).render(context))


@cache
def asset(*names: str) -> Markup:
    """Return the joined text of files such as ``"pages/styles/page.css"``."""
    return Markup("\n".join((files(__package__) / name).read_text("utf-8") for name in names))


class _TemplateCache(FileSystemBytecodeCache):
    """Compiled templates, in a private temporary folder. A full disk only makes a page slower."""

    def dump_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError):
            super().dump_bytecode(bucket)


def _template_cache() -> _TemplateCache | None:
    # Jinja notices a changed template, but not another version of itself or of the filters.
    pattern = f"cfrsim-{version('cfrsim')}-jinja-{version('jinja2')}-%s.cache"
    try:
        return _TemplateCache(pattern=pattern)
    except (OSError, RuntimeError):  # no temporary folder is safe to use
        return None


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=ChoiceLoader([PackageLoader(f"{__package__}.{part}") for part in _PARTS]),
        bytecode_cache=_template_cache(),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(asset=asset, version=version("cfrsim"))
    environment.filters.update(
        figure=numbers.figure,
        number=numbers.number,
        percent=numbers.percent,
        plus_minus=numbers.plus_minus,
        with_noise=gains.with_noise,
        range_text=gains.range_text,
        median_text=gains.median_text,
        capitalised=wording.capitalised,
        counted=wording.counted,
        plan_label=wording.plan_label,
        the_plan=wording.the_plan,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment
