"""Reports the options that had nothing to act on."""

from hil.captures.advice import setting
from hil.captures.fields import POINT_FIELDS
from hil.errors import InputError, suggest
from hil.formats.read_options import ReadOptions
from hil.formats.source import Account

_ALWAYS_USED = ("check_units", "rename", "select")


def check_options_were_used(options: ReadOptions, account: Account) -> None:
    """A name that matches nothing is a slip, and is refused. An option for another kind of file is warned of."""
    for name in options.select:
        if name not in account.selected:
            hint = suggest(name, {*account.names, *POINT_FIELDS[1:3]} - {""})
            raise InputError(f"select: these inputs have no coordinate or column '{name}'. {hint}")
    if account.has_own_format:
        return
    for name, ours in options.rename.items():
        if name not in account.names:
            finding = f"rename: no column or variable is called '{name}'. {_meant(name, options, account)}"
            if ours is not None:
                raise InputError(finding)
            account.notes.append(finding)
    stated = options.model_dump(exclude_defaults=True)
    if idle := [name for name in stated if name not in (*account.used, *_ALWAYS_USED)]:
        account.notes.append(f"These inputs have no use for {' or '.join(idle)}, which had no effect.")


def _meant(name: str, options: ReadOptions, account: Account) -> str:
    names = sorted(account.names - {""})
    close = next((own for own in names if own.lower().startswith(name.lower())), None)
    hint = suggest(name, names)
    close = close or next((own for own in names if hint == f"Did you mean '{own}'?"), None)
    if close is None:
        return hint
    mended = {close if theirs == name else theirs: ours for theirs, ours in options.rename.items()}
    return f"Did you mean '{close}'? Then give {setting('rename', mended)} instead."
