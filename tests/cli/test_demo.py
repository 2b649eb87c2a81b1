import pytest

from nof_tf_cli import demo


def test_the_demo_finds_its_flow_and_leaves_an_earlier_one_alone(cli, tmp_path, monkeypatch):
    for name, value in {"SIZE": 96, "PAIRS": 2, "PRESET": "fast"}.items():
        monkeypatch.setattr(demo, name, value)
    earlier = tmp_path / "nof-tf-demo/flow.h5"
    earlier.parent.mkdir()
    earlier.write_text("mine")

    done = cli("demo")

    assert done.code == 0
    made = {path.name for path in (tmp_path / "nof-tf-demo-2").iterdir()}
    assert made >= {"images", "truth.h5", "flow.h5", "flow.pvd", "flow.png", "flow.errors.png"}
    assert [path.read_text() for path in earlier.parent.iterdir()] == ["mine"]
    velocity = next(line.split() for line in done.out.splitlines() if line.startswith("velocity"))
    assert float(velocity[1]) < 10


@pytest.mark.parametrize("output", [".", "notes.txt"])
def test_the_demo_writes_into_nothing_that_a_user_has(cli, tmp_path, output):
    (tmp_path / "notes.txt").write_text("mine")
    done = cli("demo", "-o", output)
    assert done.code == 1
    assert "not an empty folder" in done.err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
