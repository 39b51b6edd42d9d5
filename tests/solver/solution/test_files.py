"""Files that cannot be read, and writes that cannot be finished."""

import json
import os

import numpy as np
import pytest

import solver
from solver import benchmarks


@pytest.fixture(scope="module")
def solution():
    return solver.solve(benchmarks.two_state(), "exprb2", n_steps=8)


@pytest.fixture
def path(solution, tmp_path):
    solution.save(tmp_path / "run.npz")
    return tmp_path / "run.npz"


def rewrite(path, **changes):
    with np.load(path) as file:
        members = dict(file) | changes
    np.savez(path, **{name: value for name, value in members.items() if value is not None})


def test_numpy_alone_reads_the_documented_members(solution, path):
    with np.load(path, allow_pickle=False) as file:
        members = dict(file)
    assert (members["format"], members["version"]) == ("riccati-explorer solution", 4)
    assert json.loads(str(members["header"]))["form"] == "dense"
    np.testing.assert_allclose(members[f"Y_{members['kept'][-1]}"], solution.final.to_dense())


def test_cut_or_altered_files_are_refused_or_unchanged(solution, path):
    data, rng, refused = path.read_bytes(), np.random.default_rng(0), 0
    for trial in range(300):
        at = 0 if trial == 0 else rng.integers(len(data))
        changed = bytes([data[at] ^ 1 << rng.integers(8)]) + data[at + 1 :]
        path.write_bytes(data[:at] + (changed if trial % 5 else b""))
        try:
            loaded = solver.load_solution(path)
        except ValueError as error:
            assert str(error).startswith((f"{path} is damaged", f"{path} is not a saved"))
            refused += 1
        else:
            assert loaded.error(solution, [0.1, 4.0, 10.0]).max() < 1e-14
    assert refused > 150


@pytest.mark.parametrize(
    "changes",
    [
        {"A": np.eye(3)},
        {"Y_8": None},
        {"kept": np.array([0, 1])},
        {"h": np.ones(8)},
        {"header": "{"},
        {"B": np.array([[None], [None]])},
    ],
    ids=lambda changes: next(iter(changes)),
)
def test_inconsistent_members_are_damage(path, changes):
    rewrite(path, **changes)
    with pytest.raises(ValueError, match="is damaged or incomplete"):
        solver.load_solution(path)


def test_sparse_indices_out_of_range_are_damage(tmp_path):
    path = tmp_path / "run.npz"
    solver.solve(benchmarks.two_state(), "exprb2", n_steps=8, engine="factored").save(path)
    rewrite(path, A_indices=np.array([10**6]))
    with pytest.raises(ValueError, match="is damaged"):
        solver.load_solution(path)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"form": "factored"', '"form": "sparse"', "form 'sparse' is unknown"),
        ('"method": "exprb32"', '"method": "exact"', "method and its form disagree"),
    ],
)
def test_a_form_that_no_engine_restores_is_damage(tmp_path, old, new, cause):
    path = tmp_path / "run.npz"
    solver.solve(benchmarks.two_state(), rtol=1e-2, engine="factored").save(path)
    with np.load(path) as file:
        header = str(file["header"]).replace('"engine": "factored"', '"engine": "subspace"')
    rewrite(path, header=header.replace(old, new))
    with pytest.raises(ValueError, match=f"is damaged.*{cause}"):
        solver.load_solution(path)


def test_a_newer_file_asks_for_an_upgrade(path):
    rewrite(path, version=5, header=None)
    with pytest.raises(ValueError, match=r"version 5.*Upgrade"):
        solver.load_solution(path)


def test_foreign_files(tmp_path):
    np.savez(tmp_path / "model.npz", A=np.eye(2))
    np.save(tmp_path / "array.npy", np.eye(2))
    (tmp_path / "text.npz").write_text("1, 2\n")
    for path in tmp_path.iterdir():
        with pytest.raises(ValueError, match=r"is not a saved solution.*load_system"):
            solver.load_solution(path)
    with pytest.raises(FileNotFoundError):
        solver.load_solution(tmp_path / "absent.npz")


@pytest.mark.parametrize("fault", [OSError("No space left on device"), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_old_file_and_nothing_else(solution, path, fault, monkeypatch):
    def half_write(file, **members):
        file.write(b"PK")
        raise fault

    before = path.read_bytes()
    monkeypatch.setattr(np, "savez", half_write)
    with pytest.raises(type(fault)):
        solution.save(path)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


def test_saving_keeps_the_name_the_link_and_the_permissions(solution, tmp_path):
    target, link = tmp_path / "run.v1", tmp_path / "latest"
    target.write_text("old")
    target.chmod(0o640)
    link.symlink_to(target)
    solution.save(str(link))
    assert link.is_symlink()
    assert target.stat().st_mode & 0o777 == 0o640
    assert solver.load_solution(target).success


def test_only_a_file_is_replaced(solution, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for path in (tmp_path, tmp_path / "pipe", f"{tmp_path}/new/"):
        with pytest.raises(OSError, match="A file name is needed"):
            solution.save(path)
    with pytest.raises(FileNotFoundError, match="folder does not exist"):
        solution.save(tmp_path / "absent" / "run.npz")
