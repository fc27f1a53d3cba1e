"""When progress bars are shown."""

import rule54_mpo as r54
from rule54_mpo._tools import progress


def test_progbar_false_silences_later_measurements_too(monkeypatch, capsys):
    monkeypatch.delenv("TQDM_DISABLE", raising=False)
    with progress.showing_progress(True):  # as for someone who is watching
        r54.sweep("Z", 4, method="explicit", progbar=False)
        r54.evolve("Z", 4, method="explicit", progbar=False).entropy()
        assert capsys.readouterr().err == ""
        r54.evolve("Z", 4, method="explicit").entropy()
    assert "cuts" in capsys.readouterr().err
