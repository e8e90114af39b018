"""`read_lifetimes`: statuses in words, dates, and rows that must not be dropped."""

import io

import pytest

import degkit as dk


def read(text, **options):
    return dk.read_lifetimes(io.StringIO(text), time="hours", **options)


@pytest.mark.parametrize(
    "words", ["1 0", "1.0 0.0", "TRUE False", "T F", "F S", "yes no", "Failure Censored"]
)
def test_status_words(words):
    lives = read("Hours,Status\n5,{}\n7,{}".format(*words.split()), failed="status")
    assert (lives.time.tolist(), lives.failed.tolist()) == ([5, 7], [True, False])


def test_failure_words_settle_other_codes():
    text = "hours,censored,mode\n5,0,Wear\n7,1,Crack"
    assert read(text, failed="censored", failure_words=0).failed.tolist() == [True, False]
    assert read(text, failed="mode", failure_words=["crack"]).failed.tolist() == [False, True]


def test_one_column_with_decimal_commas():
    lives = read("hours\n12,5\n13,25\n")
    assert (lives.time.tolist(), lives.failed.all()) == ([12.5, 13.25], True)


def test_dates_count_from_the_origin():
    text = "hours,fitted\n2024-03-01,2024-02-01\n2024-03-01,2024-02-20"
    assert read(text, origin="fitted").time.tolist() == [29, 10]
    assert read(text, origin="2024-01-01").time.tolist() == [60, 60]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("hours,s\n5,1\n7,2", {"failed": "s"}, "'2' in line 3.*failure_words="),
        ("hours,s\n5,1\n7,", {"failed": "s"}, "empty in line 3"),
        ("hours,s\n5,x\n7,", {"failed": "s", "failure_words": "x"}, "empty in line 3"),
        ("hours,s\n5,F\n7,F", {"failed": "s"}, "failed or false"),
        ("hours,s\n5,worn", {"failed": "s", "failure_words": "wron"}, "Did you mean 'worn'"),
        ("hours,censored\n5,1\n7,0", {"failed": "censored"}, "did not fail"),
        ("hours,s\n5,1\n,0", {"failed": "s"}, "'hours' is empty in line 3"),
        ("hours\n5\n\n0", {}, "'0' in line 4"),
        ("hours\n1,250", {}, "decimal="),
        ("hours\n2024-03-01", {}, "origin="),
    ],
)
def test_refusals(text, options, message):
    with pytest.raises(dk.DataError, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("hours,Status\n5,1\n7,0", {}, "Every unit counts as failed"),
        ("hours,Count\n5,288", {}, "Each row counts as one unit"),
        ("hours,s\n5,worn\n7,failed", {"failed": "s", "failure_words": "worn"}, "line 3"),
    ],
)
def test_columns_that_would_change_the_answer_are_pointed_out(text, options, message):
    with pytest.warns(dk.DataWarning, match=message):
        read(text, **options)
