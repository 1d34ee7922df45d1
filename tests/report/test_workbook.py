"""The workbook, read back with two other libraries."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

import cfrsim
from cfrsim.report.files.workbook import write_workbook
from tests.towns import town

AWKWARD = ["=cmd|' /C calc'!A0", "{=1+1}", "+1", "-2", "@x", "007", "https://example.org", "<r>é"]


def test_text_stays_text_and_numbers_stay_numbers(tmp_path):
    table = pd.DataFrame({"=name": AWKWARD, "gain": [1.5, np.nan, np.inf, *range(5)], "ok": True})
    path = tmp_path / "a.xlsx"
    write_workbook(path, title="=title", findings=["=1+1"], tables={"zones": table})
    book = openpyxl.load_workbook(path)
    texts = [*book["answer"]["A"], *book["zones"]["A"]]
    assert [cell.value for cell in texts] == ["=title", "=1+1", "=name", *AWKWARD]
    assert {(cell.data_type, cell.hyperlink) for cell in texts} == {("s", None)}
    assert [cell.value for cell in book["zones"]["B"]] == ["gain", 1.5, None, None, *range(5)]
    assert book["zones"]["C2"].value is True


def test_text_that_looks_like_the_files_own_markup_stays_text(tmp_path):
    names = ["<r>x</r>", "<r><t>a & b</r>", "_x0041_"]
    tables = {"zones": pd.DataFrame({"zone": names})}
    write_workbook(tmp_path / "a.xlsx", title="", findings=[], tables=tables)
    assert list(pd.read_excel(tmp_path / "a.xlsx", "zones", engine="calamine")["zone"]) == names


def test_a_table_that_is_too_long_is_named(tmp_path):
    tables = {"zones": pd.DataFrame({"a": range(50_001)})}
    with pytest.warns(cfrsim.InputWarning, match="leaves out zones.csv"):
        write_workbook(tmp_path / "a.xlsx", title="", findings=[], tables=tables)


@pytest.mark.usefixtures("less_effort")
def test_a_runs_workbook_has_its_findings_and_every_table(tmp_path):
    plans = {
        name: {"default": {"policy": "send_nearest", "n": len(name)}} for name in ("a", "=cmd")
    }
    results = cfrsim.simulate(town(plans=plans, samples=1000))
    results.save(tmp_path)
    sheets = pd.read_excel(tmp_path / "results.xlsx", None, engine="calamine")
    assert list(sheets.pop("answer").iloc[:, 0]) == results.findings
    choices = sheets.pop("choices")
    assert list(choices["plan"]) == list(plans)
    assert choices["gain_median"][1] == pytest.approx(results.differences["survivors_per_year"][0])
    assert set(sheets) == {path.stem for path in tmp_path.glob("*.csv")}
    pd.testing.assert_frame_equal(sheets["summary"], results.summary, check_dtype=False)
