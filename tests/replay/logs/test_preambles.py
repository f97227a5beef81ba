"""What stands above a log's rows: annotations, a start and a rate, a summary, or too few names."""

import pytest

INFLUX = """#group,false,false,true,true,false,false,true,true
#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,dateTime:RFC3339,double,string,string
#default,mean,,,,,,,
,result,table,_start,_stop,_time,_value,_field,room
,,0,2026-03-02T09:00:00Z,2026-03-02T11:00:00Z,2026-03-02T10:00:00Z,20.5,temperature,12
,,0,2026-03-02T09:00:00Z,2026-03-02T11:00:00Z,2026-03-02T10:01:00Z,21.5,temperature,12
"""
OTHER_COLUMNS = """
#group,false,false,true,false,false
#datatype,string,long,string,double,dateTime:RFC3339
#default,mean,,,,
,result,table,_field,_value,_time
,,1,humidity,45,2026-03-02T10:00:00Z
"""
SUMMARY = """Export,,,,
Interval,Start,Length,Total,Most
REST,2026-03-02 10:00,10,3900,199
SLEEP,2026-03-02 11:00,10,3900,199
,,,,
"""
LOG = "Time,Activity,Status,,\n" + "".join(f"2026-03-02 10:0{k},{30 + k},REST,,\n" for k in range(6))


def test_influx_gives_its_values_at_their_times(inspect):
    facts = inspect(INFLUX).facts
    assert (facts["first"], facts["last"], facts["start"]) == ([20.5], [21.5], "2026-03-02T10:00:00Z")


def test_each_influx_series_is_a_stream_whatever_its_columns(inspect):
    facts = inspect(INFLUX + OTHER_COLUMNS).facts
    assert (facts["streams"], facts["samples"], facts["skipped"]) == (["temperature 12", "humidity"], 3, 0)
    assert inspect(INFLUX + OTHER_COLUMNS, "--sensor", "humidity").facts["first"] == [45]


@pytest.mark.parametrize("width", [1, 3])
def test_a_start_and_a_rate_above_the_values_give_their_times(inspect, width):
    cells = ["1772445600.000000", "4.000000", "20.5", "21.5", "oops", "22.5", "20.0"]
    facts = inspect("".join(", ".join([cell] * width) + "\n" for cell in cells)).facts
    assert (facts["samples"], facts["skipped"], facts["first"]) == (4, 1, [20.5] * width)
    assert (facts["start"], facts["span"]) == ("2026-03-02T10:00:00Z", 1)


def test_large_values_are_no_start_and_rate(inspect):
    assert inspect("1772445600\n1772445300\n1772445900\n1772445100\n").facts["samples"] == 4


def test_a_summary_above_the_log_is_passed_over(inspect):
    result = inspect(SUMMARY + LOG)
    assert (result.facts["channels"], result.facts["samples"], result.facts["first"]) == (["Activity"], 6, [30])
    assert "below line 4" in result.messages


def test_a_note_in_a_log_does_not_cut_off_the_rows_before_it(inspect):
    facts = inspect("time,v\n0,5\n1,6\nsensor reset,carrying on\n2,7\n3,8\n4,9\n").facts
    assert (facts["samples"], facts["skipped"]) == (5, 1)


def test_a_short_header_names_the_first_columns(inspect):
    text = "Year\tMonth\tDay\tHour\tTemperatures\n" + "".join(f"2026\t3\t2\t{k}\t2{k}.5\t4{k}\n" for k in range(5))
    facts = inspect(text, "--columns", "Temperatures").facts
    assert (facts["start"], facts["span"], facts["last"]) == ("2026-03-02T00:00:00Z", 4 * 3600, [24.5])
    assert inspect(text, "--columns", "6").facts["last"] == [44]


def test_one_name_may_stand_for_three_axes(inspect):
    facts = inspect("time,field\n" + "".join(f"{k / 50},1.5,2,3\n" for k in range(9))).facts
    assert (facts["channels"], facts["rate"]) == (["x", "y", "z"], 50)


def test_a_start_and_a_rate_need_not_be_in_every_column(inspect):
    facts = inspect("1772445600,,\n32,32,32\n0,63,4\n1,63,6\n").facts
    assert (facts["samples"], facts["rate"], facts["first"]) == (2, 32, [0, 63, 4])
