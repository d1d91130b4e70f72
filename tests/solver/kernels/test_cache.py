"""Machine code on disk: damaged files, and folders that cannot be written to."""

import importlib.util
import os
import pickle
import sys
import tempfile

import numba
import pytest

from solver.kernels.jit import cache, decorators

SOURCE = """
from solver.kernels.jit.decorators import kernel

@kernel
def double(x):
    return 2 * x
"""


@pytest.fixture
def compiles(tmp_path, monkeypatch):
    """Run a kernel as a new process would, and say whether it had to be compiled."""
    (tmp_path / "code").mkdir()
    (tmp_path / "code/doubling.py").write_text(SOURCE)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(cache, "_uncached_kernels", [])
    cache._warn_once.cache_clear()

    def run():
        spec = importlib.util.spec_from_file_location("sim.doubling", tmp_path / "code/doubling.py")
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, spec.name, module)
        spec.loader.exec_module(module)
        assert module.double(21) == 42
        return bool(module.double.stats.cache_misses)

    return run


def with_bad_machine_code(content):
    """It still unpickles."""
    start = max(content.find(b"\x7fELF"), len(content) // 2 * (b"\x7fELF" not in content))
    return content[:start] + bytes(64) + content[start + 64 :]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage", [lambda _: b"", lambda content: content[:-99], lambda _: pickle.dumps("x"), with_bad_machine_code]
)
def test_a_damaged_file_is_rebuilt(compiles, tmp_path, suffix, damage):
    assert [compiles(), compiles()] == [True, False]
    [path] = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    assert [compiles(), compiles()] == [True, False]


@pytest.fixture
def read_only(tmp_path, monkeypatch):
    """Files stand where numba would make its folders, which stops even root."""
    if sys.platform != "linux":
        pytest.skip("the user's cache folder is elsewhere")
    (tmp_path / "code/__pycache__").touch()
    (tmp_path / "home").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return tmp_path / f"zonesim-cache-{os.getuid()}"


def test_a_read_only_install_uses_a_private_folder(compiles, read_only, caplog):
    assert [compiles(), compiles()] == [True, False]
    assert list(read_only.rglob("*.nbc"))
    assert "kept on disk" in caplog.text


def test_with_no_private_folder_it_says_what_to_set(compiles, read_only, caplog):
    read_only.mkdir()
    read_only.chmod(0o777)
    assert [compiles(), compiles()] == [True, True]
    assert not list(read_only.iterdir())
    assert "Set NUMBA_CACHE_DIR" in caplog.text
    assert "kept" not in caplog.text


def test_a_failure_to_save_is_reported_and_the_run_goes_on(compiles, tmp_path, caplog):
    compiles()
    [path] = tmp_path.rglob("*.nbc")
    path.unlink()
    path.mkdir()
    assert compiles()
    assert "could not be saved" in caplog.text


def test_a_kernel_is_compiled_again_when_a_helper_in_another_subfolder_changes(tmp_path, monkeypatch):
    for folder in ("search", "curves"):
        (tmp_path / "kernels" / folder).mkdir(parents=True)
    (source := tmp_path / "kernels/search/doubling.py").write_text(SOURCE)

    def compiles(helper):
        (tmp_path / "kernels/curves/helper.py").write_text(helper)
        decorators._digest.cache_clear()
        spec = importlib.util.spec_from_file_location("sim.doubling", source)
        monkeypatch.setitem(sys.modules, spec.name, module := importlib.util.module_from_spec(spec))
        spec.loader.exec_module(module)
        assert module.double(21) == 42
        return bool(module.double.stats.cache_misses)

    assert [compiles(helper) for helper in ("x = 1", "x = 1", "x = 2")] == [True, False, True]
