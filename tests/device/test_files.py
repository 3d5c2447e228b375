import os
import stat

import pytest

from ictaband_device.files import atomic_file, write_text
from support.needs import need


def test_a_failure_keeps_the_old_file(tmp_path):
    write_text(tmp_path / "out", "old")
    with pytest.raises(KeyboardInterrupt), atomic_file(tmp_path / "out") as staged:
        staged.write_text("half")
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_link_and_a_pipe_are_written_through(tmp_path):
    need(hasattr(os, "mkfifo"), "this system has no named pipes")
    (tmp_path / "link").symlink_to("file")
    write_text(tmp_path / "link", "text")
    assert (tmp_path / "link").is_symlink()
    assert (tmp_path / "file").read_text() == "text"

    os.mkfifo(tmp_path / "pipe")
    with os.fdopen(os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)) as reader:
        write_text(tmp_path / "pipe", "text")
        assert reader.read() == "text"
    assert stat.S_ISFIFO((tmp_path / "pipe").stat().st_mode)
