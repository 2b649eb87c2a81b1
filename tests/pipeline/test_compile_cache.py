import os
from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from nof_tf.pipeline.environment import compile_cache, quiet
from nof_tf.pipeline.environment.compile_cache import SWITCH, use_compile_cache

WHOLE = b"\x0a\x03abc"  # one field of a protocol buffer


@pytest.fixture(autouse=True)
def environment(monkeypatch, tmp_path):
    monkeypatch.setenv(SWITCH, str(tmp_path / "my cache"))
    monkeypatch.setenv("TF_XLA_FLAGS", "--tf_xla_auto_jit=0")


def test_it_adds_to_the_users_flags_and_keeps_only_the_newest_whole_entries(tmp_path, monkeypatch):
    use_compile_cache()
    (folder,) = (tmp_path / "my cache").iterdir()
    assert os.environ["TF_XLA_FLAGS"] == f"--tf_xla_auto_jit=0 --tf_xla_persistent_cache_directory='{folder}'"
    files = {"new.pb": WHOLE, "cut.pb": WHOLE[:-1], "empty.pb": b"", "old.pb": WHOLE, "notes.txt": b"mine"}
    for age, (name, content) in enumerate(files.items()):
        (folder / name).write_bytes(content)
        os.utime(folder / name, (1e9 - age, 1e9 - age))
    monkeypatch.setattr(compile_cache, "MOST_BYTES", 2 * len(WHOLE))
    monkeypatch.delenv("TF_XLA_FLAGS")
    use_compile_cache()
    assert {file.name for file in folder.iterdir()} == {"new.pb", "notes.txt"}


@pytest.mark.parametrize("choice", ["none", __file__])
def test_it_can_be_turned_off_and_a_folder_that_fails_is_no_error(monkeypatch, choice):
    monkeypatch.setenv(SWITCH, choice)
    use_compile_cache()
    assert os.environ["TF_XLA_FLAGS"] == "--tf_xla_auto_jit=0"


@pytest.mark.parametrize(("short", "used"), [("C:/MLLER~1", True), ("C:/Müller", False), ("", False)])
def test_on_windows_it_is_named_in_ascii_or_not_used(tmp_path, monkeypatch, short, used):
    windll = Mock()
    windll.kernel32.GetShortPathNameW = lambda folder, buffer, size: setattr(buffer, "value", short)
    monkeypatch.setattr("ctypes.windll", windll, raising=False)
    monkeypatch.setattr(compile_cache, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setenv(SWITCH, str(tmp_path / "Müller"))
    use_compile_cache()
    assert os.environ["TF_XLA_FLAGS"].endswith(f"='{short}'" if used else "=0")


def test_each_model_of_gpu_and_each_driver_has_its_own_folder(monkeypatch):
    def folder(cards, visible=None):
        monkeypatch.setattr("subprocess.run", lambda *_, **__: SimpleNamespace(stdout=cards))
        monkeypatch.setenv("CUDA_VISIBLE_DEVICES", visible or "")
        if visible is None:
            monkeypatch.delenv("CUDA_VISIBLE_DEVICES")
        monkeypatch.delenv("TF_XLA_FLAGS")
        use_compile_cache()
        return os.environ["TF_XLA_FLAGS"]

    old, new = "Tesla V100, 535.1\n", "NVIDIA A100, 535.1\n"
    unlike = [("",), (old,), (new,), (new.replace("535", "570"),), (old + new, "0"), (old + new, "1")]
    assert len({folder(*machine) for machine in unlike}) == len(unlike)
    assert folder(new + new, "1") == folder(new) and folder(new, "-1") == folder("")


@pytest.mark.parametrize(("given", "used"), [({}, "true"), ({"TF_FORCE_GPU_ALLOW_GROWTH": "false"}, "false")])
def test_our_program_takes_a_gpus_memory_only_as_it_needs_it(monkeypatch, given, used):
    monkeypatch.setattr(quiet, "_ours", False)
    monkeypatch.setattr(quiet, "keep_freed_memory", Mock())
    monkeypatch.setattr(quiet, "os", SimpleNamespace(environ=dict(given)))
    quiet.silence_tensorflow()
    assert quiet.os.environ["TF_FORCE_GPU_ALLOW_GROWTH"] == used
