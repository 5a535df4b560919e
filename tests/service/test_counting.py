"""Rainflow counting, and the reading of histories. Every history here is synthetic."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
import rainflow

import calib
from calib import InputError
from calib.cli.main import main
from calib.physics.service.rainflow import counted

E1049 = [-2, 1, -3, 5, -1, 3, -4, 4, -2]


def rows(frame):
    return sorted(map(tuple, frame.to_numpy()))


def totals(cycles):
    found = Counter()
    for size, mean, count, *_ in cycles:
        found[round(size, 9), round(mean, 9)] += count
    return found


def test_the_example_of_the_standard():
    halves = [(3, -0.5, 0.5), (4, -1, 0.5), (8, 1, 0.5), (9, 0.5, 0.5), (8, 0, 0.5), (6, 1, 0.5)]
    assert rows(calib.count(E1049)) == sorted([*halves, (4, 1, 1)])
    assert rows(calib.count(E1049, repeating=True)) == sorted([(4, 1, 1), (3, -0.5, 1), (7, 0.5, 1), (9, 0.5, 1)])


@pytest.mark.parametrize("levels", [2, 3, 10, 10**6])
def test_counts_agree_with_another_counter_through_ties_and_plateaus(levels):
    rng = np.random.default_rng(levels)
    for size in [3, 4, 5, 8, 20, 300] * 30:
        points = rng.integers(levels, size=size).astype(float)
        if np.count_nonzero(np.diff(points)) < 2:
            continue
        assert totals(calib.count(points).to_numpy()) == totals(rainflow.extract_cycles(points))
        # One more pass of a repeating history adds just the cycles of a pass.
        more, fewer = (totals(rainflow.extract_cycles(np.tile(points, passes))) for passes in (4, 3))
        assert totals(calib.count(points, repeating=True).to_numpy()) == more - fewer


def test_cycles_come_in_the_order_of_their_peaks():
    assert counted(np.array([0, 3, 0, 9, 1, 5, 2.0]), True).high.tolist() == [3, 9, 5]
    assert counted(np.array([10, 100.0]), True).count.tolist() == [1]


@pytest.mark.parametrize("size", [40, 40_000])
@pytest.mark.parametrize(
    "style", [{}, {"sep": ";", "decimal": ","}, {"sep": "\t", "encoding": "utf-16"}, {"lineterminator": "\r\n"}]
)
def test_short_and_long_files_give_the_count_of_their_numbers(tmp_path, size, style):
    loads = np.random.default_rng(0).normal(50, 20, size).round(2)
    frame = pd.DataFrame(
        {"rig": np.repeat(["A", "B"], size // 2), "time [s]": np.arange(size) / 4, "force [kN]": loads}
    )
    frame.to_csv(tmp_path / "record.csv", index=False, **style)
    for data in (tmp_path / "record.csv", frame):
        found = calib.count(data, where="rig == 'B' and time >= 1")
        assert list(found) == ["range [MN]", "mean [MN]", "count"]
        np.testing.assert_allclose(found * [1e3, 1e3, 1], calib.count(loads[size // 2 :]), atol=1e-9)


@pytest.mark.parametrize("size", [40, 40_000])
@pytest.mark.parametrize(
    ("row", "says"),
    [
        ("{t},NaN", "has no number"),
        ("{t},", "has no number"),
        ("{t},inf", "has no number"),
        ("{t},error", "has no number"),
        ("0,5", "runs backwards"),
    ],
)
def test_a_gap_is_refused_at_its_line(tmp_path, size, row, says):
    lines = ["time [s],stress [MPa]", *(f"{t},{t % 7}.5" for t in range(size))]
    lines[size - 9] = row.format(t=size - 10)
    (tmp_path / "record.csv").write_text("\n".join(lines) + "\n\n")
    with pytest.raises(InputError, match=f"line {size - 8}: .*{says}"):
        calib.count(tmp_path / "record.csv")


@pytest.mark.parametrize("size", [40, 60_000])
def test_an_empty_line_is_a_gap_where_no_time_shows_otherwise(tmp_path, size):
    lines = ["stress [MPa]", *(f"{t % 7}.5" for t in range(size))]
    (tmp_path / "record.csv").write_text("\n".join([*lines[:-5], "", *lines[-5:]]))
    with pytest.raises(InputError, match=f"line {size - 3}: the record breaks off"):
        calib.count(tmp_path / "record.csv")


@pytest.mark.parametrize("size", [50, 5000])
def test_a_jump_in_time_is_a_gap_unless_the_time_is_hidden(size):
    hours = np.arange(size) + 30 * (np.arange(size) >= 20)
    dates = pd.Timestamp("2020-01-01") + pd.to_timedelta(hours, "h")
    for times in (hours, dates, dates.astype(str)):
        frame = pd.DataFrame({"time": times, "pressure [bar]": np.arange(size) % 2})
        with pytest.raises(InputError, match=r"row 21: 'time' jumps"):
            calib.count(frame)
        assert calib.count(frame, columns={"time": ""})["count"].sum() == (size - 1) / 2


def test_a_flat_record_and_a_doubtful_column_are_refused():
    with pytest.raises(InputError, match="never changes"):
        calib.count(pd.DataFrame({"stress [MPa]": [80] * 9}))
    with pytest.raises(InputError, match="columns for stress and load"):
        calib.count(pd.DataFrame({"stress [MPa]": E1049, "load [kN]": E1049}))
    with pytest.raises(InputError, match="no column for stress, load or pressure"):
        calib.count(pd.DataFrame({"one": E1049, "two": E1049}))


def test_a_loggers_mark_for_no_reading_is_flagged():
    points = np.sin(np.arange(500.0))
    assert not calib.count(points).attrs["findings"]
    points[77] = -9999
    assert "line 78" in calib.count(points).attrs["findings"][0].message


def test_the_command_writes_the_cycles(tmp_path):
    (tmp_path / "record.txt").write_text("\n".join(map(str, E1049)))
    out = tmp_path / "cycles.csv"
    assert main(["count", str(tmp_path / "record.txt"), "--unit", "stress=MPa", "--repeating", "--out", str(out)]) == 0
    assert pd.read_csv(out)["range [MPa]"].tolist() == [3, 9, 4, 7]


@pytest.mark.parametrize("power", [2, 3, 5, 10])
def test_a_few_classes_do_the_damage_of_many_cycles(power):
    rng = np.random.default_rng(0)
    spectrum = counted(np.convolve(rng.standard_t(8, 100_000), np.ones(4), "same") + 3, True)

    def walker(high, low, count):
        return count @ (np.maximum(high, 0) ** 0.4 * (high - low) ** 0.6) ** power

    def plain(high, low, count):
        return count @ (high - low) ** power

    classes = spectrum.classes
    assert len(classes.high) == 512
    for damage in (walker, plain):
        exact = damage(spectrum.high, spectrum.low, spectrum.count)
        assert damage(classes.high, classes.low, classes.count) == pytest.approx(exact, rel=0.01)


@pytest.mark.parametrize(
    ("columns", "says"),
    [
        ({"stress_max [MPa]": [150, 170, 160], "stress_min [MPa]": 0}, "table of cycles"),
        ({"stress [MPa]": [150, 170, 160], "cycles": 9}, "table of cycles"),
        ({"stress [MPa]": [1, 9] * 3, "channel": ["A", "B"] * 3}, "several records"),
        ({"stress [MPa]": [1, 9] * 3000, "history": np.repeat(["A", "B"], 3000)}, "several records"),
        ({"Dauer": np.arange(20), "Ch1": ["1.5 V", "2 V"] * 10}, "only rises"),
    ],
)
def test_a_table_that_is_not_one_history_is_refused(columns, says):
    with pytest.raises(InputError, match=says):
        calib.count(pd.DataFrame(columns))


@pytest.mark.parametrize(("last", "says"), [("x;1.250", "has no number"), ("Max;900", "summary")])
def test_the_end_of_a_long_file_is_checked_too(tmp_path, last, says):
    (tmp_path / "long.csv").write_text("note;load [N]\n" + "x;100\nx;900\n" * 30_000 + last)
    with pytest.raises(InputError, match=says):
        calib.count(tmp_path / "long.csv")


def test_times_that_cannot_be_read_are_said_to_be_unchecked():
    frame = pd.DataFrame({"time": ["3/4/20 1pm", "3/4/20 2pm", "3/4/20 3pm"], "stress [MPa]": [1, 9, 2]})
    assert [finding.code for finding in calib.count(frame).attrs["findings"]] == ["gaps"]
