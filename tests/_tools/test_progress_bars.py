"""When progress bars are shown."""

import rule54_mpo as r54
from rule54_mpo._tools import progress


def test_progbar_false_silences_later_measurements_too(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_someone_is_watching", lambda: True)
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    r54.sweep("Z", 4, method="explicit", progbar=False)
    r54.evolve("Z", 4, method="explicit", progbar=False).entropy()
    assert capsys.readouterr().err == ""
    r54.evolve("Z", 4, method="explicit").entropy()
    assert "cuts" in capsys.readouterr().err
