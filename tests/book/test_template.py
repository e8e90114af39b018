"""The template chapter answers soundly, or says why it cannot, with only its settings changed."""

import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import degkit as dk
from booktools.contents import ROOT, read_notebook, tagged

TEMPLATE = ROOT / "book" / "practice" / "your-own-data.ipynb"
ARRHENIUS = "I(11605 / (temperature_c + 273.15))"
FIELD_SETS = {
    "train_wheel_wear": ("unit", "distance_km", "diameter_wear_mm", 77),
    "gaas_laser": ("unit", "time_h", "current_increase_pct", 10),
    "carbon_film_resistor": ("unit", "time_h", "resistance_increase_pct", 5),
    "metal_sliding_wear": ("unit", "cycles", "wear_um", 50),
    "led_luminosity": ("unit", "time_h", "luminosity_fraction", 0.5),
    "virkler_crack": ("unit", "cycles", "crack_length_mm", 49.8),
    "mosfet_transconductance": ("unit", "time_s", "degradation_pct", 15),
    "drug_potency_leblond": ("batch", "time_months", "potency_pct_label", 95),
}


def run(**settings):
    """Run every code cell, with these settings in place of the defaults; return its variables."""
    cells = read_notebook(TEMPLATE).cells
    names = {}
    with warnings.catch_warnings(), plt.rc_context():
        warnings.simplefilter("always", dk.DataWarning)
        warnings.filterwarnings("ignore", "FigureCanvasAgg is non-interactive")
        for cell in cells:
            if cell.cell_type == "code":
                exec(cell.source, names)
                plt.close("all")
                if tagged(cell, "parameters"):
                    assert settings.keys() <= names.keys()
                    names.update(settings)
    return names


def said(texts, words):
    return any(words in text for text in texts)


def lognormal_b10(lives):
    logs = np.log(lives)
    return np.exp(logs.mean() + stats.norm.ppf(0.1) * logs.std(ddof=0))


def own_lives(frame, time, value, threshold):
    """Each unit's least-squares line, followed to the threshold."""
    lines = [np.polyfit(unit[time], unit[value], 1) for _, unit in frame.groupby(frame.iloc[:, 0])]
    return np.array([(threshold - start) / slope for slope, start in lines])


@pytest.fixture
def on_field(field_data):
    def run_on(name, **settings):
        columns = dict(zip(["UNIT", "TIME", "VALUE", "THRESHOLD"], FIELD_SETS[name], strict=True))
        return run(FILE=field_data / "inspections" / f"{name}.csv", **columns, **settings)

    return run_on


@pytest.fixture
def on_frame(tmp_path):
    def run_on(frame, **settings):
        frame.to_csv(tmp_path / "wear.csv", index=False)
        columns = {"UNIT": "unit", "TIME": "t", "VALUE": "y", "THRESHOLD": 20, "SHAPE": "line"}
        return run(FILE=tmp_path / "wear.csv", **{**columns, **settings})

    return run_on


def test_the_example_agrees_with_the_true_failure_times():
    result = run()
    truth = lognormal_b10(dk.datasets.load_crack_failures().time)
    assert result["estimate"] == pytest.approx(truth, rel=0.03)
    assert result["fleet"].index[0] == 13 and len(result["fleet"]) == 9
    assert not result["faults"]


def test_train_wheels(on_field):
    result = on_field("train_wheel_wear")
    lives = own_lives(result["data"].frame, "distance_km", "diameter_wear_mm", 77)
    assert result["estimate"] == pytest.approx(lognormal_b10(lives), rel=0.02)
    published_weibull = 383_691
    assert result["b10"].loc["estimate", "pseudo, Weibull"] == pytest.approx(
        published_weibull, 0.03
    )
    assert result["lower"] < published_weibull < result["upper"]
    assert not result["faults"]


def test_lasers(on_field):
    result = on_field("gaas_laser")
    assert result["estimate"] == pytest.approx(np.exp(8.52 + stats.norm.ppf(0.1) * 0.2051), 0.02)
    assert said(result["cautions"], "residuals are correlated") and not result["faults"]


def test_resistors_are_too_far_from_their_use_temperature(on_field):
    result = on_field("carbon_film_resistor", FORMULA=ARRHENIUS, AT={"temperature_c": 50})
    assert "no reliable B10" in result["report"][0]
    assert said(result["faults"], "times the longest record")
    assert said(result["cautions"], "outside the data")


def test_resistors_where_some_failed(on_field):
    result = on_field("carbon_film_resistor", FORMULA=ARRHENIUS, AT={"temperature_c": 173})
    hottest = result["observed"].frame.query("temperature_c == 173")
    first, second = hottest.time_h.nsmallest(2)
    assert len(hottest) == 10 and first < result["estimate"] < 1.5 * second


def test_sliding_wear(on_field):
    result = on_field("metal_sliding_wear", FORMULA="load_g", AT={"load_g": 100})
    heaviest = result["data"].frame.query("load_g == 100")
    logs = heaviest.assign(cycles=np.log(heaviest.cycles), wear_um=np.log(heaviest.wear_um))
    lives = np.exp(own_lives(logs, "cycles", "wear_um", np.log(50)))
    assert 500 < result["estimate"] < lives.min()  # all four were working after 500 cycles
    assert result["fit"].params["bend"] == pytest.approx(0.19216, rel=0.1)
    assert said(result["cautions"], "No unit reached the threshold")
    assert said(result["cautions"], "only ranks them")


def test_leds(on_field):
    result = on_field("led_luminosity", FORMULA=ARRHENIUS, AT={"temperature_c": 25})
    assert result["lower"] > 9744  # none of the 25 coolest failed in the test
    assert said(result["cautions"], "times the longest record") and not result["faults"]
    hottest = result["observed"].frame.query("temperature_c == 105")
    lower, upper = result["fit"].life_table({"temperature_c": 105}).loc["B10", ["lower", "upper"]]
    assert lower < hottest.time_h.quantile(0.1) < upper


def test_a_condition_left_out_of_the_formula_is_named(on_field):
    assert said(on_field("led_luminosity")["cautions"], "Life differs with temperature_c")


def test_virkler_cracks(on_field):
    result = on_field("virkler_crack")
    failures = result["data"].frame.groupby("unit").cycles.max()
    assert result["estimate"] == pytest.approx(failures.quantile(0.1), rel=0.02)
    assert result["fleet"].empty and not result["faults"]


def test_mosfets(on_field):
    result = on_field("mosfet_transconductance")
    published = lognormal_b10([17602, 31674, 76228, 139698, 381542])
    assert result["estimate"] == pytest.approx(published, rel=0.15)
    assert said(result["cautions"], "only 5 units") and not result["faults"]
    assert "Read unit 3, 4, 5 again now" in result["urgent"]  # their last readings leap


def test_drug_potency(on_field):
    result = on_field("drug_potency_leblond")
    lives = own_lives(result["data"].frame, "time_months", "potency_pct_label", 95)
    assert result["lower"] < lives.min() and 24 < result["estimate"] < np.median(lives)
    assert said(result["cautions"], "No unit reached the threshold")
    assert said(result["cautions"], "mean is infinite") and not result["faults"]


def test_a_flat_unit_is_a_fault_until_it_is_left_out(on_frame, make_lines):
    frame = make_lines().frame.drop(columns="side")
    frame.loc[frame.unit == 3, "y"] = 1 + 0.01 * frame.t
    assert said(on_frame(frame)["faults"], "(3) do not wear")
    result = on_frame(frame, LEAVE_OUT=[3])
    lives = own_lives(frame[frame.unit != 3], "t", "y", 20)
    assert result["estimate"] == pytest.approx(lognormal_b10(lives), rel=0.03)
    assert not result["faults"]


def test_a_renewed_unit_is_a_fault_until_it_is_split(on_frame, make_lines):
    frame = make_lines(readings=12).frame
    clean = on_frame(frame)["estimate"]
    frame.loc[(frame.unit == 3) & (frame.t > 6), "y"] = frame.y[frame.unit == 3].to_numpy()[:6]
    assert said(on_frame(frame)["faults"], "(3) seem to have been renewed")
    result = on_frame(frame, SPLIT_AT_RESETS=True)
    assert result["estimate"] == pytest.approx(clean, rel=0.03) and not result["faults"]


def test_units_with_one_reading_are_used_unless_it_was_taken_when_new(on_frame, make_lines):
    extra = pd.DataFrame({"unit": [98, 99], "t": [0, 4], "side": 0, "y": [1, 5]})
    fleet = on_frame(pd.concat([make_lines().frame, extra]))["fleet"]
    assert 98 not in fleet.index
    assert fleet.loc[99, "median"] == pytest.approx(15, rel=0.05)


def test_a_path_that_fits_poorly_is_a_fault():
    assert said(run(SHAPE="line")["faults"], "fits poorly")


def test_a_threshold_on_the_wrong_side_is_refused():
    with pytest.raises(dk.DataError, match="begin past the threshold"):
        run(THRESHOLD=0.5)
