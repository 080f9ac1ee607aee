"""Changing a cell file, as the pendant does."""

import re

import pytest

from fpl import FplError
from robots.cellfile import read
from robots.cellfile.edit import CellFile
from tests.cell.test_cellfile import EXAMPLE, FRAME


@pytest.fixture
def file(tmp_path):
    (tmp_path / "cell.toml").write_text(EXAMPLE, "utf-8")
    return CellFile(tmp_path / "cell.toml")


def comments(text):
    return re.findall("#.*", text)


def test_teaching_is_saved_at_once_and_keeps_comments(file):
    file.set("places", '<b>"x"</b>\n.y', {"xyz_mm": (300.00001, 1.5, 0.0)})
    assert read(file.path).places['<b>"x"</b>\n.y'].pose.xyz == (0.3, 0.0015, 0)
    assert file.path.read_text("utf-8").startswith(EXAMPLE)
    assert "[300, 1.5, 0]" in file.path.read_text("utf-8")


def test_deleting_an_entry_keeps_the_comment_about_the_next(file):
    file.delete("parts", "b")
    file.delete("parts", "a")
    assert list(file.delete("parts", "c").parts) == []
    assert "# A place is a named spot. A part put there rests on it.\n[places.site]" in file.path.read_text("utf-8")


def test_renaming_keeps_the_order_and_follows_mentions(file):
    file.set("parts", "b", {"xyz_mm": None, "on": "site"})
    file.rename("places", "site", "left side")
    cell = file.rename("parts", "a", "z")
    assert list(cell.parts) == ["z", "b", "c"] and list(cell.places) == ["left side"]
    assert file.values("parts", "b")["on"] == "left side"
    assert comments(file.path.read_text("utf-8")) == comments(EXAMPLE)


def test_a_bad_edit_changes_nothing(file):
    with pytest.raises(FplError, match="mid-air"):
        file.delete("parts", "c")
    with pytest.raises(FplError, match="taken"):
        file.rename("places", "site", "a")
    assert file.path.read_text("utf-8") == EXAMPLE
    with pytest.raises(FplError, match="nothing to undo"):
        file.undo()


def test_undo_and_redo_restore_the_text(file):
    file.set("places", "p", {"xyz_mm": [300, 0, 0]})
    taught = file.path.read_text("utf-8")
    assert "p" not in file.undo().places and file.path.read_text("utf-8") == EXAMPLE
    assert "p" in file.redo().places and file.path.read_text("utf-8") == taught


def test_what_was_typed_meanwhile_is_not_lost(file):
    file.set("places", "p", {"xyz_mm": [300, 0, 0]})
    file.path.write_text(file.path.read_text("utf-8") + "# typed\n", "utf-8")
    with pytest.raises(FplError, match="another program"):
        file.undo()
    file.set("places", "q", {"xyz_mm": [300, 100, 0]})
    assert "# typed" in file.path.read_text("utf-8")


def test_an_interrupted_save_leaves_the_file_whole(file, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(FplError, match="No space left"):
        file.set("places", "p", {"xyz_mm": [300, 0, 0]})
    assert [(path.name, path.read_text("utf-8")) for path in file.path.parent.iterdir()] == [("cell.toml", EXAMPLE)]


def test_a_file_of_dotted_keys_and_inline_tables_can_be_edited(file):
    file.path.write_text('arms.arm = {driver = "sim"}\nplaces.spare = {xyz_mm = [170, -60, 0]}\n', "utf-8")
    for name in "pq":
        file.set("places", name, {"xyz_mm": [300, 0, 0]})
    file.set("places", "spare", {"xyz_mm": [200, 0, 0]})
    file.rename("places", "spare", "r")
    cell = file.delete("places", "p")
    assert {name: place.pose.x for name, place in cell.places.items()} == {"q": 0.3, "r": 0.2}


def test_what_is_taught_a_hair_from_an_origin_is_not_taken_for_metres(file):
    file.path.write_text(EXAMPLE.replace("format = 1", FRAME), "utf-8")
    file.set("places", "p", {"frame": "f", "xyz_mm": [0.02, -0.3, 0], "tool_height_mm": 0.0})
    file.set("places", "g", {"frame": "f", "xyz_mm": [0.02, -0.3, 0], "grid": [2, 1], "pitch_mm": [50, 0]})
    cell = file.set("arms", "arm", {"tool_xyz_mm": [0.01, 0.0, -0.2]})
    assert cell.places["p"].pose.y == cell.places["g-1"].pose.y == pytest.approx(-0.0003)
    assert cell.arms["arm"].tool_offset.xyz == (0, 0, 0)
