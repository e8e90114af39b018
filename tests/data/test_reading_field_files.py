"""Files as their owners saved them, against pandas told exactly how each is written."""

import pandas as pd
import pytest

import degkit as dk


def triples(units, times, values):
    return sorted(zip(units, times, values, strict=True))


@pytest.mark.parametrize(
    ("name", "separator", "columns", "readings"),
    [
        ("gaalaser_SMRD.txt", "\t", ["unit", "hours", "increase"], 255),
        ("Resistor.txt", "\t", ["Resistor", "Hours", "Percent"], 116),
        ("led_two_stress.csv", ",", ["Unit Number", "Time (hours)", "Output Performance"], 144),
    ],
)
def test_long_files(field_data, name, separator, columns, readings):
    path = field_data / "as-found" / name
    data = dk.read_inspections(path, unit=columns[0], time=columns[1], value=columns[2])
    expected = pd.read_csv(path, sep=separator, encoding="latin-1").reset_index(drop=True)
    assert len(data) == readings
    pd.testing.assert_frame_equal(data.frame, expected, check_like=True, check_dtype=False)


@pytest.mark.parametrize(
    ("name", "time", "readings"),
    [("wheel_Tech.txt", "Distance", 157), ("Takeda_device_Tech.txt", "Time", 175)],
)
def test_units_in_columns(field_data, name, time, readings):
    path = field_data / "as-found" / name
    data = dk.read_inspections(path, time=time, layout="units_in_columns")
    long = pd.read_csv(path, sep=r"\s+").melt(time).dropna()
    assert len(data) == readings
    assert triples(data.unit, data.time, data.value) == triples(
        long["variable"], long[time], long["value"]
    )


def test_times_in_columns(field_data):
    path = field_data / "as-found" / "aluminumalloy_PEM.txt"
    data = dk.read_inspections(path, unit="Specimen", layout="times_in_columns")
    assert data.time.tolist() == list(range(10_000, 40_001, 5_000)) * 30
    assert data.value.tolist() == pd.read_table(path, index_col=0).stack().tolist()


def test_stacked_blocks_are_eighteen_units(field_data):
    path = field_data / "as-found" / "Stress.csv"
    with pytest.warns(dk.DataWarning, match="starts again for each Sample"):
        data = dk.read_inspections(path, time="Time", layout="units_in_columns")
    long = pd.read_csv(path).melt(["Time", "Sample"]).dropna()
    assert data.n_units == 18
    assert triples(data.unit, data.time, data.value) == triples(
        long["variable"] + " (" + long["Sample"] + ")", long["Time"], long["value"]
    )
    assert data.frame.groupby("Sample")["unit"].nunique().tolist() == [6, 6, 6]


def test_aligned_tabs_and_status_words(field_data):
    path = field_data / "as-found" / "ShockAbsorber.txt"
    lives = dk.read_lifetimes(path, time="Miles", failed="Event")
    clean = pd.read_csv(field_data / "lifetimes" / "shock_absorber.csv")
    assert lives.time.tolist() == clean["distance_km"].tolist()
    assert lives.failed.tolist() == (clean["failed"] == 1).tolist()
