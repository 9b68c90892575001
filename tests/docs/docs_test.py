"""Checks the manual against the product. Usage: docs_test.py extract FILE | code PROGRAM | commands DDSINDY | links

A page's `cpp` blocks run one after another in one function, unless one has a main() of its own. `formula` and `model`
blocks must parse. In a `console` block each `$` line runs, and the lines under it must appear in its output, in order,
with numbers within 1 %; `...` stands for lines left out.
"""
import math
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
NUMBER = re.compile(r"(\d+\.?\d*(?:e[-+]?\d+)?)")


def blocks(page: Path, *languages: str) -> list[tuple[str, str]]:
    return [block for block in FENCE.findall(page.read_text(encoding="utf-8")) if block[0] in languages]


@contextmanager
def scratch() -> Iterator[str]:
    """An empty folder that sees the examples as the top of the project does."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "examples").symlink_to(ROOT / "examples")
        yield folder


def extract(target: str) -> Iterator[str]:
    includes, functions = {"#include <ddsindy/ddsindy.hpp>", "#include <iostream>"}, []
    for page in PAGES:
        body = ""
        for language, text in blocks(page, "cpp", "formula", "model"):
            includes.update(re.findall(r"^#include .*", text, re.MULTILINE))
            text = re.sub(r"^#include .*", "", text, flags=re.MULTILINE)
            if language != "cpp":
                body += f'(void){"Formula" if language == "formula" else "parse_model"}(R"text({text})text");\n'
            elif "int main()" in text:
                functions.append(text.replace("int main()", "void run()"))
            else:
                body += text
        if body:
            functions.append(f"void run() {{\nusing namespace ddsindy;\n{body}}}\n")
    parts = [*sorted(includes), *(f"namespace page_{k} {{\n{text}}}" for k, text in enumerate(functions))]
    calls = "".join(f"page_{k}::run();\n" for k in range(len(functions)))
    Path(target).write_text("\n".join(parts) + f"\nint main() {{\n{calls}}}\n", encoding="utf-8")
    if not functions:
        yield "the pages have no code"


def code(program: str) -> Iterator[str]:
    with scratch() as folder:
        if subprocess.run([Path(program).resolve()], cwd=folder).returncode != 0:
            yield "the code in the pages failed"


def same_line(shown: str, printed: str) -> bool:
    a, b = NUMBER.split(" ".join(shown.split())), NUMBER.split(" ".join(printed.split()))
    return a[::2] == b[::2] and all(math.isclose(float(x), float(y), rel_tol=0.01) for x, y in zip(a[1::2], b[1::2]))


def commands(program: str) -> Iterator[str]:
    environment = {**os.environ, "PATH": f"{Path(program).resolve().parent}{os.pathsep}{os.environ['PATH']}"}
    results: dict[str, subprocess.CompletedProcess[str]] = {}  # A command that several pages show runs once.
    for page in PAGES:
        with scratch() as folder:
            text = "".join(text for _, text in blocks(page, "console")).replace("\\\n", "")
            for part in re.split(r"^\$ ", text, flags=re.MULTILINE)[1:]:
                command, *shown = part.splitlines()
                if command not in results:
                    results[command] = subprocess.run(command, shell=True, cwd=folder, env=environment, text=True,
                                                      stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
                done = results[command]
                printed = iter(done.stdout.splitlines())
                found = all(line == "..." or any(same_line(line, other) for other in printed) for line in shown)
                if done.returncode != 0 or not found:
                    yield f"{page.name}: {command}\ngave status {done.returncode} and\n{done.stdout}"
    manual = "".join((ROOT / "docs" / name).read_text(encoding="utf-8") for name in ("command.md", "data.md"))
    for word in ("fit", "simulate", "forecast"):
        flags = set(re.findall(r"--[a-z-]+", subprocess.check_output([program, word, "--help"], text=True)))
        yield from (f"{flag} is not in the manual" for flag in flags - {"--help"} if flag not in manual)


def links() -> Iterator[str]:
    for page in PAGES:
        prose = re.sub(r"`[^`]*`", "", FENCE.sub("", page.read_text(encoding="utf-8")))
        for link in re.findall(r"\]\(([^):]+)\)", prose):
            name, _, anchor = link.partition("#")
            target = page.parent / name if name else page
            if not target.exists():
                yield f"{page.name}: there is no {link}"
            elif anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
                if anchor not in (re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings):
                    yield f"{page.name}: there is no heading for {link}"


if __name__ == "__main__":
    sys.exit("\n".join(globals()[sys.argv[1]](*sys.argv[2:])) or 0)
