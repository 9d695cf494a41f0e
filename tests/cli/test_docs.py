import re
import shlex
import shutil
from pathlib import Path

import pytest
from matplotlib import pyplot

import sbaskit

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"(?s)```{language}\n(.*?)```", page.read_text())


def commands(page):
    for line in "".join(blocks(page, "sh")).splitlines():
        words = shlex.split(line, comments=True)
        if words and Path(words[0]).name == "sbaskit":
            assert not re.search("fetch|://", line), "no example that runs may connect"
            yield words[1:]


@pytest.fixture(scope="module")
def readers_files(tmp_path_factory):
    """Small simulated stand-ins for the files that the examples take a reader to have."""
    folder = tmp_path_factory.mktemp("reader")
    sbaskit.demo(folder / "sbaskit-demo")
    options = sbaskit.SimulationOptions(hours=1)
    for day in ("my-network", "days/001", "days/002"):
        sbaskit.simulate_network("msas", folder / day, options)
    shutil.copy(folder / "my-network/orbits.txt", folder / "almanac.txt")
    table = sbaskit.read_delays(folder / "sbaskit-demo/delays.parquet")
    early = table[table.time < "2024-03-20 00:15"]
    for name in ("delays", "today"):
        sbaskit.write_delays(early, folder / f"{name}.parquet")
    sbaskit.write_grid(sbaskit.estimate_grid(early), folder / "grid.nc")
    sbaskit.encode_messages(folder / "grid.nc", folder / "broadcast.ems", prn=123)
    for seed in (1, 2):
        storm = sbaskit.SimulationOptions(format="table", hours=1, ionosphere="storm", seed=seed)
        sbaskit.simulate_network("msas", folder / "scratch", storm)
        (folder / "scratch/delays.parquet").rename(folder / f"storm{seed}.parquet")
    for seed, name in enumerate(("clean-day", "samples")):
        signals = sbaskit.SqmSimulationOptions(hours=0.5, receivers=4, seed=seed)
        sbaskit.simulate_signals(folder / f"{name}.parquet", signals)
    return folder


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if any(commands(page)) or blocks(page, "python")],
    ids=lambda page: page.stem,
)
def test_the_examples_run(page, readers_files, shell):
    shutil.copytree(readers_files, ".", dirs_exist_ok=True)
    for text in blocks(page, "toml"):
        Path("options.toml").write_text(text)
    for words in commands(page):
        # The shell would expand the pattern, or else leave it.
        expanded = [
            path for word in words for path in ("/*" in word and Path().glob(word)) or [word]
        ]
        done = shell(*expanded)
        assert not done.failed, (words, done.error, done.err)
    exec("\n".join(blocks(page, "python")), {})
    pyplot.close("all")


def test_the_notebook_tutorial_runs_on_real_data(data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"folder": data / "networks/solar-maximum-2025", "sbaskit": sbaskit, "plt": pyplot}
    names |= {"station": "IZAN", "users": "ILDX", "place": (45, 5), "time": "2025-10-17 13:00"}
    exec("\n".join(blocks(ROOT / "docs/tutorial-notebook.md", "python")[1:]), names)
    pyplot.close("all")
    assert 60 < names["tec"].query("station == 'IZAN'").vertical_tec_tecu.quantile(0.9) < 100
    assert (names["sky"].reason == "ok").sum() >= 6


def test_links_lead_somewhere():
    for page in PAGES:
        for name, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / (name or page.name)
            assert target.exists(), f"{page.name}: {name}"
            if anchor:
                titles = re.findall(r"(?m)^#+ (.*)", target.read_text().lower())
                assert anchor in [re.sub(r"[^\w -]", "", t).replace(" ", "-") for t in titles]
