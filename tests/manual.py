"""The commands and snippets of the README and the manual, read from the pages themselves."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
INSTALLING = ROOT / "docs/install.md"
# It fetches from Ettus's servers, so it is the one command that no test runs.
FIRMWARE_DOWNLOAD = "sudo uhd_images_downloader"
_APT = re.compile(r"sudo apt-get install ")
_LONG = re.compile(r"(scefm|\./run) (study|soak|python benchmarks/\S+)( |$)")


def blocks_in(text):
    """The language and the text of each."""
    return re.findall(r"^```(sh|python|toml)\n(.*?)^```", text, re.S | re.M)


def commands_in(block):
    """Each command, and what the page quotes of its output."""
    return re.findall(r"^([^#\n].*)\n(?:# (.*))?", block.replace("\\\n", ""), re.M)


def is_apt(command):
    return bool(_APT.match(command))


def is_long(command):
    return bool(_LONG.match(command))


def every_command():
    """Those in blocks, and those in a sentence or a table."""
    found = set()
    for page in PAGES:
        text = page.read_text()
        for kind, block in blocks_in(text):
            if kind == "sh":
                found |= {command.split(" #")[0].strip() for command, _ in commands_in(block)}
        found |= set(re.findall(r"`(\./run [^`\n]+)`", text))
        found |= {f"./run python {s}" for s in re.findall(r"`(benchmarks/\S+\.py [^`\n]+)`", text)}
    return sorted(found)


def install_blocks():
    """The shell blocks under each heading of the page on installing, but for apt's."""
    sections = {}
    for section in INSTALLING.read_text().split("\n## "):
        blocks = [
            block
            for _, block in blocks_in(section)
            if not all(is_apt(command) for command, _ in commands_in(block))
        ]
        if blocks:
            sections[section.partition("\n")[0]] = blocks
    return sections
