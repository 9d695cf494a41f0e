import re
from pathlib import Path

import sbaskit

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_python_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sbaskit.demo()
    examples = [
        code for page in PAGES for code in re.findall(r"(?s)```python\n(.*?)```", page.read_text())
    ]
    assert examples
    for code in examples:
        exec(code, {})


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
