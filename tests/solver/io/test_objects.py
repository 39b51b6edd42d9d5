"""MATLAB's ss objects. Each load starts a process, so one file holds many cases."""

import h5py
import numpy as np
import pytest

from solver import load_system
from tests.solver.io.samples import A, B, C, E, assert_model

matio = pytest.importorskip("matio")
MatlabOpaque = pytest.importorskip("matio.utils.matclass").MatlabOpaque


def ss(a=A, e=E, Ts=0.0, delay=0.0):
    delays = np.empty((1, 1), [(kind, "O") for kind in ("Input", "Output", "Internal")])
    delays[0, 0] = (np.array([[delay]]), np.zeros((2, 1)), np.zeros((0, 1)))
    data = {"a": a, "b": B, "c": C, "d": np.zeros((2, 1)), "e": e, "Ts": np.array([[Ts]])}
    return MatlabOpaque({"Data_": MatlabOpaque(data | {"Delay": delays}, "ltipack.ssdata")}, "ss")


@pytest.fixture
def saved(tmp_path):
    def save(variables, version="v7"):
        matio.save_to_mat(tmp_path / "m.mat", variables, version=version)
        return tmp_path / "m.mat"

    return save


@pytest.mark.parametrize("version", ["v7", "v7.3"])
def test_a_descriptor_object_is_read_and_one_with_a_delay_is_not(saved, version):
    system = load_system(saved({"late": ss(delay=1), "data": {"sys": ss()}}, version))
    assert_model(system)
    assert system.notes[-1] == "Not used: late (ss object)."


def test_an_object_gives_its_sample_time_to_the_same_plain_matrices(saved):
    with pytest.raises(ValueError, match=r"discrete time, going by sampled.Ts = 0.5"):
        load_system(saved({"A": A, "B": B, "C": C, "other": ss(2 * A), "sampled": ss(Ts=0.5)}))


def test_without_the_library_the_message_names_it_and_a_way_round(saved, tmp_path, monkeypatch):
    path = saved({"sys": ss()})
    (tmp_path / "matio.py").write_text("raise ModuleNotFoundError('matio')", encoding="utf-8")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with pytest.raises(ValueError, match=r"Install mat-io.*dssdata"):
        load_system(path)


def test_an_object_never_leads_to_another_file(saved, tmp_path):
    path = saved({"sys": ss()}, "v7.3")
    (tmp_path / "E.bin").write_bytes(E.T.tobytes())
    with h5py.File(path, "r+") as file:
        file["#refs#"].create_dataset("x", (4, 4), "f8", external=[(tmp_path / "E.bin", 0, 128)])
    with pytest.raises(ValueError, match="links are never followed"):
        load_system(path)
