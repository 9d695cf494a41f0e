"""Prints each dependency of pyproject.toml, pinned to the lowest version that it allows."""

import tomllib
from pathlib import Path

content = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())
project = content["project"]
for group in (
    project["dependencies"],
    *project["optional-dependencies"].values(),
    content["build-system"]["requires"],
):
    for requirement in group:
        name, floor = requirement.split(">=")
        print(f"{name}=={floor}")
