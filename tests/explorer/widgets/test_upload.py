"""The server's half of an upload, fed the messages of a browser."""

import pytest

from explorer.widgets import upload
from explorer.workers.models import read_files, read_text


class Browser:
    """Records what an `Upload` with a limit of 10 bytes asks for and hands on."""

    def __init__(self):
        self.files, self.refusals, self.requests = [], [], []
        self.widget = upload.Upload(10, self.files.append, self.refusals.append)
        self.widget._send_msg = lambda message: self.requests.append(message.get("wanted"))

    def send(self, token="a", **message):
        self.widget._handle_msg({"token": token, **message})


@pytest.fixture
def browser(monkeypatch):
    monkeypatch.setattr(upload, "CHUNK_BYTES", 4)
    return Browser()


def test_files_up_to_the_limit_arrive_whole_in_chunks(browser):
    files = {"A.csv": b"1,2\n3,4\n", "E.csv": b"", "B.csv": b"5\n"}
    browser.send(offer=[[name, len(data)] for name, data in files.items()])
    while browser.requests[-1]:
        name, start, stop = browser.requests[-1]
        browser.send(chunk=files[name][start:stop])
    assert browser.requests == [["A.csv", 0, 4], ["A.csv", 4, 8], ["B.csv", 0, 2], None]
    assert (browser.files, browser.refusals) == ([files], [])


@pytest.mark.parametrize(
    ("offer", "reason"),
    [
        ([["A", 6], ["B", 5]], "the limit is"),
        ([["A", 1e18]], "the limit is"),
        ([[str(n), 0] for n in range(101)], "at most 100 files"),
        ([["A", 1], ["A", 1]], "same name"),
        ([["A", 20], ["B", -15]], "could not be read"),
        ([["A", float("nan")]], "could not be read"),
        ([], "could not be read"),
        ("A", "could not be read"),
    ],
)
def test_a_bad_offer_is_refused_before_any_byte_is_asked_for(browser, offer, reason):
    browser.send(offer=offer)
    browser.send(chunk=b"1234")
    assert (browser.requests, browser.files) == ([None], [])
    assert [reason in refusal for refusal in browser.refusals] == [True]


@pytest.mark.parametrize("chunk", [b"12", b"1234567890123", None, "123"])
def test_a_chunk_must_be_the_one_asked_for(browser, chunk):
    browser.send(offer=[["A", 3]])
    browser.send(chunk=chunk)
    assert browser.files == []
    assert "A could not be read whole" in browser.refusals[0]


def test_a_new_choice_replaces_an_unfinished_one(browser):
    browser.send("old", offer=[["A", 3]])
    browser.send("new", offer=[["B", 3]])
    browser.send("old", chunk=b"old")
    browser.send("new", chunk=b"new")
    assert (browser.files, browser.refusals) == ([{"B": b"new"}], [])


def test_typed_matrices_give_the_control_equation():
    (model,) = read_text({"A": "[0 1; -2 -3]", "B": "[0 1]", "C": "[[1, 0]]", "E": "[1 2; 0 1]"})
    assert model.problem.A.toarray().tolist() == [[0, -2], [1, -3]]
    assert model.problem.E.toarray().tolist() == [[1, 0], [2, 1]]
    assert "taken as a column" in model.notes[-1]


def test_a_choice_of_models_keeps_the_names_that_were_given():
    files = {"m.m": b"A1 = -1; A2 = -2; B = 1; C = [1; 2]; D = [1; 1];"}
    (choices,) = read_files(files, {"D": None})
    assert choices.sizes == {
        f"A={name}, B=B, C=C, D=None": "1 state, 1 input, 2 outputs" for name in ("A1", "A2")
    }
