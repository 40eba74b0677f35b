"""Output is neither lost nor left half written."""

import os
import signal
import subprocess
import sys

import pytest

from symbolic.writing.output import replacing

posix = pytest.mark.skipif(os.name != "posix", reason="signals, pipes and modes are those of POSIX")


@posix
@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_a_signal_leaves_no_draft_and_still_ends_the_process(tmp_path, name):
    (target := tmp_path / "out.csv").write_text("old")
    script = f"""
import pathlib, signal, sys
from symbolic.writing.output import replacing
signal.signal(signal.{name}, signal.SIG_DFL)
with replacing(pathlib.Path(sys.argv[1])) as one, replacing(pathlib.Path(sys.argv[1] + "2")) as two:
    one.write(b"policies")
    signal.raise_signal(signal.{name})
"""
    assert subprocess.run([sys.executable, "-c", script, target]).returncode == -getattr(signal, name)
    assert (list(tmp_path.iterdir()), target.read_text()) == ([target], "old")


@posix
def test_a_draft_lies_beside_its_target_and_is_never_more_open_than_it(tmp_path):
    (private := tmp_path / "private").touch(0o600)
    with replacing(private):
        assert [path.stat().st_mode for path in tmp_path.iterdir()] == [0o100600] * 2
    (plain := tmp_path / "plain").touch()
    with replacing(new := tmp_path / "new"):
        pass
    assert (private.stat().st_mode, new.stat().st_mode) == (0o100600, plain.stat().st_mode)
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


@posix
def test_derive_writes_its_files_though_nobody_reads_its_output(tmp_path):
    (tmp_path / "m.toml").write_text('[transitions]\n"alive -> dead" = "?"')
    unread, pipe = os.pipe()
    os.close(unread)
    command = [sys.executable, "-m", "symbolic", "derive", tmp_path / "m.toml", "-o", tmp_path / "out"]
    subprocess.run(command, stdout=pipe, stderr=pipe)
    os.close(pipe)
    assert len(list((tmp_path / "out").iterdir())) == 4


def test_control_codes_in_a_model_do_not_reach_the_terminal(thiele, tmp_path):
    (tmp_path / "m.toml").write_text('name = "a\\u001b[2J\\u009bb"\n[transitions]\n"alive -> dead" = "?"')
    assert thiele("derive", "m.toml")[1].startswith("a\\x1b[2J\\x9bb\n")
