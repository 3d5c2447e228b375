"""Install outside the checkout, and use the result as a user with few rights would.

    python scripts/check_install.py wheel sdist git

Every path has a space, the environment is read-only, the caches start empty, and two commands run
at once. `git` installs the last commit. This needs a POSIX system.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import venv
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parent.parent
NOBODY = 65534


def run(*command: str | Path, home: Path | None = None, user: int | None = None) -> str:
    """The command's output. With `home`, it runs there and inherits no setting but PATH."""
    environment = {"HOME": str(home), "PATH": os.environ["PATH"]} if home else None
    done = subprocess.run(
        command, cwd=home, env=environment, user=user, capture_output=True, encoding="utf-8"
    )
    if done.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def package(kind: str, folder: Path) -> str:
    """What pip is to install. The wheel is built from the sdist, so it checks both."""
    if kind == "git":
        return f"git+{CHECKOUT.as_uri()}"
    run(sys.executable, "-m", "build", "--outdir", folder, CHECKOUT)
    return str(next(folder.glob("*.whl" if kind == "wheel" else "*.tar.gz")))


def snapshot(folder: Path) -> dict[Path, int]:
    """When each file was last written."""
    return {path: path.lstat().st_mtime_ns for path in folder.rglob("*")}


def plain_user(python: Path) -> int | None:
    """Root may write anywhere, so it hands over to nobody, if nobody can reach this Python."""
    if os.getuid():
        return None
    try:
        subprocess.run([python, "-c", ""], user=NOBODY, check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        return None
    return NOBODY


def check(kind: str, folder: Path) -> None:
    """Install one kind of package into `folder`, and run the demo and every board's build."""
    environment, home = folder / "an environment", folder / "a hôme"
    venv.create(environment, with_pip=True, symlinks=True)
    python = environment / "bin" / "python"
    run(python, "-m", "pip", "install", package(kind, folder / "dist"))
    run("chmod", "-R", "a+rX,a-w", environment)
    home.mkdir()
    run("chmod", "a+rwx", folder, home)
    installed, user = snapshot(environment), plain_user(python)

    def ictaband(*arguments: str) -> str:
        return run(environment / "bin" / "ictaband", *arguments, "--json", home=home, user=user)

    def demo(output: str) -> None:
        result = json.loads(ictaband("demo", "-o", output))
        if (result["found"], result["false_alerts"], result["mismatches"]) != (3, 0, 0):
            sys.exit(f"the demo gave {result}")

    def build(board: str) -> None:
        files = json.loads(ictaband("build", "--board", board, "-o", f"for {board}"))["files"]
        if not files or not all((home / file).is_file() for file in files):
            sys.exit(f"the build for {board} lacks some of {files}")

    boards = sorted(path.parent.name for path in CHECKOUT.glob("boards/*/board.toml"))
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(demo, ["one demo", "another demo"]))
        list(pool.map(build, boards))
    if snapshot(environment) != installed:
        sys.exit("a command wrote into the installed environment")
    print(f"{kind}: two demos at once, and builds for {', '.join(boards)}")


def main() -> None:
    """Check each kind that the command line names."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="+", choices=["wheel", "sdist", "git"])
    for kind in parser.parse_args().kinds:
        with tempfile.TemporaryDirectory(prefix="ictaband install ") as folder:
            check(kind, Path(folder))


if __name__ == "__main__":
    main()
