"""What `--help` prints."""

import re
import typing
from typing import Any

from typer.core import TyperCommand


class Command(TyperCommand):
    def get_help(self, ctx: Any) -> str:
        """Without the Python types that typer puts beside arguments."""
        return re.sub(
            r" <(?:list\[)?(?:str|Path|path|int|float)(?: range)?\]?>",
            lambda found: " " * len(found[0]),
            super().get_help(ctx),
        )


class CalibrateCommand(Command):
    """`hil calibrate METHOD --help` lists that method's options."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        ctx.meta["words"] = list(args)
        return super().parse_args(ctx, args)

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        from hil import plugins
        from hil.schema import descriptions

        known = plugins.names("methods")
        name = next((word for word in ctx.meta.get("words", ()) if word in known), None)
        if name is None:
            with formatter.section("Methods"):
                formatter.write_text(
                    f"\b\n{', '.join(known)}."
                )  # unwrapped, or a name is broken at its hyphen
                formatter.write_text("'hil calibrate METHOD --help' lists its options.")
            return
        method = plugins.load("methods", name)
        with formatter.section(f"Options of {name}, each as --set NAME=VALUE"):
            formatter.write_text(f"{method.summary}.")
            formatter.write_paragraph()
            texts = descriptions(method.options)
            rows = [
                _row(name, field, texts.get(name, "")) for name, field in method.options.model_fields.items()
            ]
            formatter.write_dl(rows or [("none", "")])


def _row(name: str, field: Any, text: str) -> tuple[str, str]:
    sentences = [" ".join(text.split())]
    if choices := _choices(field.annotation):
        sentences.append(f"One of: {', '.join(choices)}.")
    if field.is_required():
        sentences.append("Required.")
    elif (default := field.get_default(call_default_factory=True)) is not None:
        sentences.append(f"Default: {str(default).lower() if isinstance(default, bool) else default}.")
    return name, " ".join(filter(None, sentences))


def _choices(annotation: Any) -> list[str]:
    if typing.get_origin(annotation) is typing.Literal:
        return [str(choice) for choice in typing.get_args(annotation)]
    return [choice for member in typing.get_args(annotation) for choice in _choices(member)]
