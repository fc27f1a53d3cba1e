"""Saving over a file on a disk that lacks some operations, or fails."""

import errno
import os
import stat

import pytest

import rule54_mpo as r54


def test_a_file_is_replaced_on_a_disk_without_chmod_or_fsync(tmp_path, monkeypatch):
    def failing(number):
        def call(*_, **__):
            raise OSError(number, os.strerror(number))

        return call

    (path := tmp_path / "z.h5").touch(0o600)
    monkeypatch.setattr(os, "chmod", failing(errno.EPERM))
    monkeypatch.setattr(os, "fsync", failing(errno.EINVAL))
    r54.evolve("Z", 2, method="contract").save(path)
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    monkeypatch.setattr(os, "fsync", failing(errno.EIO))
    with pytest.raises(OSError, match=os.strerror(errno.EIO)):
        r54.evolve("Z", 3).save(path)
    assert r54.load(path).t == 2
