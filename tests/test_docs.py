"""The manual's commands, examples and links work."""

import re
import shlex
import shutil
import subprocess
import sys

import pytest
import typer

from ictaband import sample_path
from ictaband.cli.app import make_app
from ictaband_gen.sources import ROOT

PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8")
    for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
}
COMMANDS = typer.main.get_command(make_app()).commands


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGES[page], re.MULTILINE | re.DOTALL)


def run_python(*arguments, folder):
    command = [sys.executable, *arguments]
    done = subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_commands_of_the_readme_run(cli, tmp_path):
    (tmp_path / "recordings").mkdir()
    for stem in (tmp_path / "night", tmp_path / "recordings" / "first"):
        shutil.copyfile(sample_path(), f"{stem}.edf")
        shutil.copyfile(sample_path().with_name("absence_events.tsv"), f"{stem}_events.tsv")
    (script,) = blocks("README.md", "sh")
    for line in script.splitlines():
        assert cli(*shlex.split(line)[1:], cwd=tmp_path).stdout
    assert (tmp_path / "scores.html").exists()
    assert (tmp_path / "firmware" / "ictaband.hex").exists()


@pytest.mark.parametrize(
    ("page", "prints"),
    [
        ("README.md", r"(alert at .* s\n){3}"),
        ("docs/training.md", r"\d+ of .*\n"),
        ("docs/stress.md", r"\d+ of \d+\n"),
        ("docs/classifiers.md", r"1\.0 \d+\n.*icta_classifier\.c.*\n"),
    ],
)
def test_the_python_example_runs(page, prints, tmp_path):
    (example,) = blocks(page, "python")
    assert re.fullmatch(prints, run_python("-c", example, folder=tmp_path))


def test_the_pytest_example_passes(tmp_path):
    (example,) = blocks("docs/hil.md", "python")
    (tmp_path / "test_mine.py").write_text(example, encoding="utf-8")
    assert "2 passed" in run_python("-m", "pytest", folder=tmp_path)


def test_every_command_line_parses():
    text = "\n".join(PAGES.values()).replace("\\\n", " ")
    lines = re.findall(r"^(?:    )?(?:\$ )?ictaband (\w.*?)(?: [|>&].*)?$", text, re.MULTILINE)
    assert len(lines) > 30
    for line in lines:
        name, *arguments = shlex.split(line, comments=True)
        COMMANDS[name].make_context(name, arguments)


@pytest.mark.parametrize("page", PAGES)
def test_every_link_leads_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", PAGES[page]):
        path = (ROOT / page).parent / target if target else ROOT / page
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]
