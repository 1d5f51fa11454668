"""Chooses among a file's structures or groups, whose members then count as the file's own."""

from hil.captures.advice import setting
from hil.errors import InputError, suggest
from hil.formats.naming.fields import field_of
from hil.formats.plain.variables import Variables
from hil.formats.read_options import ReadOptions
from hil.formats.source import Account
from hil.formats.text import some_of


def one_capture(variables: Variables, options: ReadOptions, account: Account) -> Variables:
    """Under their short names, but for those that `rename` names in full and those that several groups have."""
    account.names |= {*variables, *map(_member, variables)}
    renamed = {name: ours for name, ours in options.rename.items() if name in variables and "." in name}

    def field(name: str) -> str | None:
        found = field_of(renamed.get(name, options.rename.get(_member(name), _member(name))) or "")
        return found[0] if found else None

    holders = [name for name in variables if field(name) in ("samples", "response")]
    holders = [name for name in holders if name in renamed] or holders
    groups = list(dict.fromkeys(_group(name) for name in variables if field(name) in ("samples", "response")))
    chosen = _chosen(list(dict.fromkeys(map(_group, holders))), options, account)
    rivals = [group for group in groups if group not in (chosen, "")]
    account.passed_over += [f"the structure or group '{group}'" for group in rivals]

    def nearness(name: str) -> tuple[bool, int]:
        return _group(name) != chosen, name.count(".")

    visible = [name for name in variables if name in renamed or _group(name) not in rivals]
    by_member: dict[str, list[str]] = {}
    for name in sorted(visible, key=nearness):
        by_member.setdefault(name if name in renamed else _member(name), []).append(name)
    short: Variables = {}
    for member, names in by_member.items():
        tied = [name for name in names if nearness(name) == nearness(names[0])]
        if len(tied) > 1 and field(names[0]):
            raise InputError(
                f"several groups hold '{member}': {some_of(tied)}. To take the first, give "
                f"{setting('rename', {**options.rename, tied[0]: field(tied[0])})} too."
            )
        short |= {member: variables[names[0]]} if len(tied) == 1 else {name: variables[name] for name in tied}
    stated = {field(name) for name in renamed} - {None}
    return {name: each for name, each in short.items() if name in renamed or field(name) not in stated}


def _chosen(groups: list[str], options: ReadOptions, account: Account) -> str:
    wanted = options.dataset and options.dataset.replace("/", ".").strip(".")
    if wanted and any(groups):
        if wanted not in groups:
            raise InputError(
                f"no structure or group '{wanted}' holds data. {suggest(wanted, filter(None, groups))}"
            )
        account.used.add("dataset")
        return wanted
    if len(groups) > 1 and "" not in groups:
        raise InputError(
            f"several groups hold a capture: {some_of(groups)}. Choose one, as with "
            f"{setting('dataset', groups[-1])} for the last."
        )
    return "" if "" in groups or not groups else groups[0]


def _member(name: str) -> str:
    return name.rpartition(".")[2]


def _group(name: str) -> str:
    return name.rpartition(".")[0]
