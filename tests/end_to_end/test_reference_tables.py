"""Checks the manual's tables of options against the program, and follows the manual's links.

A table that begins with the columns "Option" and "Default" lists flags, and one with "Key" and
"Default" lists keys of a network file. FLAG_TABLES and KEY_TABLES say what each describes.
"""

import functools
import re
import subprocess
from collections.abc import Iterator
from pathlib import Path

import pytest

from conftest import PROGRAM, ROOT

pytestmark = pytest.mark.unsanitized

POPULATION = ["population information", "population timescales", "population synergy"]
READERS = ["run", "lock", "copy", "info", "check", "fit", "classify", "reproduce", *POPULATION]

# The commands that take a table's flags. If two tables give a command the same flag, the later one
# has its default.
FLAG_TABLES = {
    "commands.md#reading-a-source": READERS,
    "commands.md#writing-outputs": ["run", "lock", "copy"],
    "commands.md#options-of-run": ["run"],
    "model.md#options": ["run", "fit"],
    "signals.md#look-first": ["info"],
    "signals.md#conditioning": ["run", "fit"],
    "service.md#checkpoints": ["run"],
    "service.md#control": ["control"],
    "rhythm.md#options-of-lock": ["lock"],
    "analysis.md#fit": ["fit"],
    "analysis.md#classify": ["classify"],
    "analysis.md#options-of-theory-ou": ["theory ou"],
    "analysis.md#options-of-the-other-two": ["theory transition", "theory optimal-filter"],
    "analysis.md#reproduce": ["reproduce"],
    "commands.md#options-of-demo": ["demo"],
    "population.md#input": [*POPULATION, "reproduce"],
    "population.md#training": POPULATION,
    "population.md#information": ["population information"],
    "population.md#timescales": ["population timescales"],
    "population.md#synergy": ["population synergy"],
}

# The kinds of layer that take a table's keys, or "trigger".
NEURONS = ["coherent", "mode", "rhythm", "controller"]
KEY_TABLES = {
    "networks.md#every-layer": [*NEURONS, "projection", "basis", "delay", "noise", "plant"],
    "networks.md#layers-of-neurons": NEURONS,
    "rhythm.md#the-neuron": ["rhythm"],
    "rhythm.md#triggers": ["trigger"],
    "closed-loop.md#triggers": ["trigger"],
    "feedback.md#loops": ["feedback"],
    "feedback.md#the-controller-neuron": ["controller"],
}

# These keys are flags of `run` too.
MODEL_TABLES = {"rhythm": "rhythm.md#the-neuron", "controller": "feedback.md#the-controller-neuron"}

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def prose(page: Path) -> str:
    return re.sub(r"^ *```.*?^ *```", "", page.read_text(), flags=re.S | re.M)


def anchor_of(heading: str) -> str:
    """As GitHub makes it."""
    text = re.sub(r"\]\(.*?\)", "", heading.lstrip("#").strip().lower())
    return re.sub(r"[^\w -]", "", text).replace(" ", "-")


@functools.cache
def tables(*headings: str) -> dict[str, list[list[str]]]:
    """The rows of the tables whose columns begin with these headings, by page and section."""
    found: dict[str, list[list[str]]] = {}
    for page in PAGES:
        section = ""
        for block in prose(page).split("\n\n"):
            lines = block.strip().splitlines()
            if block.strip().startswith("#"):
                section = anchor_of(lines[0])
            rows = [[cell.strip() for cell in re.split(r"(?<!\\)\|", line)[1:-1]] for line in lines]
            if rows and tuple(rows[0][:len(headings)]) == headings:
                found.setdefault(f"{page.name}#{section}", []).extend(rows[2:])
    return found


def entries(heading: str, place: str) -> dict[str, str]:
    """A table's flags or keys, each with its stated default."""
    return {name: row[1] for row in tables(heading, "Default")[place]
            for name in re.findall(r"`([\w-]+)[^`]*`", row[0])}


def flag_of(key: str) -> str:
    return "--no-center" if key == "center" else "--" + key.replace("_", "-")


def call(*arguments: str | Path) -> str:
    done = subprocess.run([PROGRAM, *arguments], capture_output=True, text=True, timeout=60)
    return done.stdout + done.stderr


@functools.cache
def help_of(command: str) -> str:
    return call(*command.split(), "--help").split("\nExamples:")[0]


def commands(parent: str = "") -> Iterator[str]:
    listing = help_of(parent).partition("\nSubcommands:\n")[2]
    if not listing:
        yield parent
    for name in re.findall(r"^  ([a-z-]+) ", listing, re.M):
        yield from commands(f"{parent} {name}".strip())


@functools.cache
def listed(command: str) -> dict[str, str | None]:
    """The flags in a command's help, each with the default that ends its text in brackets."""
    flags = {}
    for flag, text in re.findall(r"^  (-[\w-]+)(.*(?:\n {3,}\S.*)*)", help_of(command), re.M):
        default = re.search(r" \[([^\[\]]*)\]$", " ".join(text.split()))
        flags[flag] = default[1] if default else None
    # commands.md says once that every command has these.
    return {flag: default for flag, default in flags.items() if flag not in ("-h", "--json")}


def documented(command: str) -> dict[str, str]:
    flags = {}
    if command == "run":
        for place in MODEL_TABLES.values():
            flags |= {flag_of(key): default for key, default in entries("Key", place).items()}
    for place, takers in FLAG_TABLES.items():
        if command in takers:
            flags |= entries("Option", place)
    return flags


def plain(default: str) -> str:
    """A default in one spelling, without its markup or the exceptions after a semicolon."""
    text = default.split(";")[0].replace("`", "").strip().lower().removesuffix(" steps")
    return {"required": "none", "": "none", "0s": "0", "0ms": "0"}.get(text, text)


def refused_flags(command: str, flags: list[str]) -> list[str]:
    """The parser names every flag that it does not know. One such is added, so nothing runs."""
    positionals = {"control": ["ADDRESS", "ACTION"], "reproduce": [], "demo": []}
    before = [*command.split(), *positionals.get(command, ["SOURCE"])]
    refused = []
    for flag in flags:
        answer = call(*before, "--no-such-flag", flag, "1")
        if {"--no-such-flag", flag} <= set(re.findall(r"-[\w-]+", answer)):
            refused.append(flag)
    return refused


def refused_keys(kind: str, keys: list[str], folder: Path) -> list[str]:
    """Keys are checked by name before their values are, so any value will do."""
    table = "[[layer]]\n[[trigger]]\n" if kind == "trigger" else f'[[layer]]\nkind = "{kind}"\n'
    remaining = sorted(set(keys) - {"kind"})
    refused = []
    network = folder / "network.toml"
    while True:
        # The first unknown key is named, so one that comes last shows that all others were seen.
        network.write_text(table + "".join(f'{key} = "1"\n' for key in [*remaining, "zzz"]))
        answer = call("check", network, "gen:white?rate=1000")
        named = re.search(r"key '(\w+)': no such key", answer)
        assert named, answer
        if named[1] == "zzz":
            return refused
        refused.append(named[1])
        remaining.remove(named[1])


def test_every_table_of_options_is_checked():
    assert set(tables("Option", "Default")) == set(FLAG_TABLES)
    assert set(tables("Key", "Default")) == set(KEY_TABLES)


def test_every_command_is_in_the_manual():
    rows = tables("Command", "Does")["commands.md#commands"]
    assert {re.findall(r"\w+", row[0])[0] for row in rows} == {c.split()[0] for c in commands()}


def test_every_flag_in_the_help_is_in_a_table():
    assert "--lags" in listed("run")
    assert not [(command, flag) for command in commands() for flag in listed(command)
                if flag not in documented(command)]


def test_every_flag_in_a_table_is_accepted():
    assert refused_flags("run", ["--lags", "--lgas", "--freeze"]) == ["--lgas"]
    for command in commands():
        unlisted = [flag for flag in documented(command) if flag not in listed(command)]
        assert refused_flags(command, unlisted) == [], command


def test_the_flags_defaults_are_those_of_the_help():
    assert plain(listed("run")["--refresh"]) == "64"
    assert not [(command, flag, stated, listed(command)[flag])
                for command in commands() for flag, stated in documented(command).items()
                if listed(command).get(flag) and plain(listed(command)[flag]) != plain(stated)]


def test_the_keys_defaults_are_those_of_the_help():
    pairs = []
    for model, place in MODEL_TABLES.items():
        for key, stated in entries("Key", place).items():
            default = listed("run").get(flag_of(key)) or ""
            if exception := re.search(f"; ([^;]*) for the {model} model", default):
                pairs.append((key, stated, exception[1]))
    trigger = entries("Key", "closed-loop.md#triggers") | entries("Key", "rhythm.md#triggers")
    del trigger["phase"]  # `lock` has a default for it, and a trigger has none.
    pairs += [(key, stated, listed("lock")[flag_of(key)]) for key, stated in trigger.items()
              if listed("lock").get(flag_of(key))]
    assert pairs
    assert not [pair for pair in pairs if plain(pair[1]) != plain(pair[2])]


def test_every_key_in_a_table_is_accepted(tmp_path):
    assert refused_keys("coherent", ["lags", "lgas"], tmp_path) == ["lgas"]
    keys: dict[str, list[str]] = {}
    for place, kinds in KEY_TABLES.items():
        for kind in kinds:
            keys.setdefault(kind, []).extend(entries("Key", place))
    for row in tables("`kind`", "Does", "Keys")["networks.md#kinds"]:
        for kind in re.findall(r"`(\w+)`", row[0]):
            keys.setdefault(kind, []).extend(re.findall(r"`([a-z]\w*)[^`]*`", row[2]))
    for kind in ("coherent", "mode"):
        keys[kind] += [flag[2:].removeprefix("no-").replace("-", "_")
                       for flag in entries("Option", "model.md#options") if flag != "--model"]
    assert not [(kind, key) for kind in keys for key in refused_keys(kind, keys[kind], tmp_path)]


def test_every_link_leads_somewhere():
    broken = []
    for page in PAGES:
        text = prose(page)
        for link in re.findall(r"\]\(([^)\s]+)\)", text) + re.findall(r'src="([^"]+)"', text):
            if re.match(r"\w+:", link):
                continue
            path, _, anchor = link.partition("#")
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in map(
                    anchor_of, re.findall(r"^#+ .*", prose(target), re.M))):
                broken.append(f"{page.name}: {link}")
    assert not broken


def test_the_contents_list_every_page():
    contents = (ROOT / "docs" / "README.md").read_text()
    assert not [page.name for page in PAGES
                if page.name != "README.md" and f"]({page.name})" not in contents]
