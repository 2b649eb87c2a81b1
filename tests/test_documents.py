"""The commands in the README and the walk-throughs work as written, and so do the examples."""

import re
import runpy
import shlex
import shutil
import sys
from pathlib import Path

import cv2
import numpy as np
import pandas as pd
import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def nrmse(printed):
    return float(re.search(r"\nvelocity +([\d.]+)", printed)[1])


def run_commands(cli, page):
    for block in re.findall(r"```sh\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL):
        for line in block.replace("\\\n", "").splitlines():
            outcome = cli(*shlex.split(line)[1:])
            assert outcome.code == 0, f"{line}: {outcome.err}"


@pytest.fixture
def clone(tmp_path, monkeypatch):
    for folder in ("calib", "sample_data"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize(
    ("page", "results"),
    [
        ("README.md", {"stereo.h5": "stereo", "planar.h5": "planar"}),
        ("docs/planar.md", {"run.flow.h5": "planar"}),
        ("docs/stereo.md", {"stereo.h5": "stereo"}),
    ],
)
def test_the_commands_give_the_true_flow(cli, clone, page, results):
    run_commands(cli, page)
    for result, sample in results.items():
        assert nrmse(cli("evaluate", result, f"sample_data/{sample}/truth.h5", "--overwrite").out) < 3


def test_the_campaign_ends_on_the_true_jets(cli):
    run_commands(cli, "docs/campaign.md")
    table = pd.read_csv("jets.csv")
    np.testing.assert_allclose(table["peak [m/s]"], table["run"].str[:3].astype(float), rtol=0.03)
    np.testing.assert_allclose(table["half_width [m]"], 0.000888, rtol=0.05)
    np.testing.assert_allclose(table["excess [U]"], 0.5 ** table["offset [L]"] ** 2, atol=0.03)
    assert table.groupby(["run", "line"]).ngroups == 6 and Path("jets.png").exists()


@pytest.fixture
def example(clone, monkeypatch, capsys):
    def run(name):
        monkeypatch.setattr(sys, "argv", [name])
        runpy.run_path(str(ROOT / "apps/examples" / name), run_name="__main__")
        return [float(number) for number in re.findall(r"-?\d+\.\d+", capsys.readouterr().out)]

    return run


def test_example_one_pair(example):
    on_grid, from_model = example("one_pair.py")
    assert abs(on_grid) > 100 and from_model == pytest.approx(on_grid, rel=1e-3)


def test_example_own_loss(example):
    assert example("own_loss.py") == pytest.approx([-1, -1], abs=0.1)


def test_example_whole_run(example):
    assert example("whole_run.py")[:4] == pytest.approx([0.0005, 0.4, 0.0105, 0.4], rel=0.05)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings], anchor


def test_the_readme_lists_every_page():
    index = (ROOT / "README.md").read_text("utf-8").partition("## Manual")[2]
    assert set(re.findall(r"\(docs/([\w-]+\.md)\)", index)) == {page.name for page in PAGES[1:]}


def test_the_readmes_python_draws_the_sample_vortex(clone):
    images = sorted(Path("sample_data/planar/images").iterdir())
    names = {
        name: cv2.imread(str(path), cv2.IMREAD_UNCHANGED) for name, path in zip("ab", images, strict=False)
    }
    exec(re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.DOTALL)[1], names)
    flow = names["flow"]
    assert np.hypot(flow.u, flow.v)[flow.valid == 1].max() == pytest.approx(0.4, rel=0.05)
    assert Path("vorticity.png").exists()


def test_every_module_in_the_tour_exists():
    paths = re.findall(r"`([\w/]+(?:\.py|/))`", (ROOT / "docs/code-tour.md").read_text("utf-8"))
    missing = [path for path in paths if not (ROOT / "nof_tf" / path.removeprefix("nof_tf/")).exists()]
    assert len(paths) > 30 and not missing
