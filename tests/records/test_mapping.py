import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.errors import BadInput
from hil.records.files import read_record
from hil.records.mapping import choose_currents, phase_sets, select, si_values, trip_candidates
from hil.records.record import AnalogChannel, Record, StatusChannel

TIME_S = np.arange(200) / 1000
WAVE = np.sin(2 * np.pi * 50 * TIME_S)


def record(names, unit="A"):
    return Record(TIME_S, tuple(AnalogChannel(name, unit, WAVE) for name in names.split("|")))


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ("IA|IB|IC|IN", ["1-3"]),
        ("3I0|Ic|Ib|Ia", ["4,3,2"]),
        ("IL1|IL2|IL3|Io", ["1-3"]),
        ("K1:I L1|K1:I L2|K1:I L3|K1:I E", ["1-3"]),
        ("I1|I2|I3|I4", ["1-3"]),
        ("IA|IB|IC|I1|I2|I0", ["1-3"]),
        ("IR|IY|IB", ["1-3"]),
        ("I_R|I_S|I_T", ["1-3"]),
        ("IAW|IBW|ICW|IAX|IBX|ICX", ["1-3", "4-6"]),
        ("IA-1|IA-2|IB-1|IB-2|IC-1|IC-2", ["1,3,5", "2,4,6"]),
        ("IA|IB|IC|IA|IB|IC", ["1-3", "4-6"]),
        ("Bay A Current A (A)|Bay A Current B (A)|Bay A Current C (A)", ["1-3"]),
        ("Phase 1 current|Phase 2 current|Phase 3 current|Neutral current", ["1-3"]),
        ("MMXU1.A.phsA|MMXU1.A.phsB|MMXU1.A.phsC", ["1-3"]),
        ("IА BH|IВ ВН|IС ВH", ["1-3"]),
        ("Ток фазы А|Ток фазы В|Ток фазы С|Ток нейтрали", ["1-3"]),
        ("Ａ相电流|Ｂ相电流|Ｃ相电流|零序电流|A相差流", ["1-3"]),
        ("IA|IB|IC|IA diff|IB diff|IC diff|IA RMS|IdA|IAB", ["1-3"]),
        ("IA|IC", ["1-2"]),
        ("IA 1|IC 1|IA 2|IB 2|IC 2", ["1-2", "3-5"]),
        ("Feeder|IN", ["1"]),
        ("A.i2_a|B.i2_a|C.i2_a", ["1-3"]),
    ],
)
def test_sets_are_found_by_name(names, expected):
    assert [each.choice for each in phase_sets(record(names))] == expected


@pytest.mark.parametrize(
    ("unit", "factor"),
    [("A", 1), ("ampere", 1), ("Amps", 1), ("kA", 1e3), ("кА", 1e3), ("А", 1), ("mA", 1e-3)],
)
def test_units(unit, factor):
    found = record("IA|IB|IC", unit)
    assert choose_currents(found).phases == ("A", "B", "C")
    assert si_values(found.analog[0]) == pytest.approx(factor * WAVE)


def test_dead_and_noisy_sets_are_not_ambiguous():
    noise = np.random.default_rng(0).normal(5, 0.1, 200)
    values = {"spare": 0 * WAVE, "open": noise, "hum": 1e-4 * WAVE, "line": WAVE}
    channels = [AnalogChannel(f"{bay} I{phase}", "A", values[bay]) for bay in values for phase in "ABC"]
    assert choose_currents(Record(TIME_S, tuple(channels))).numbers == (10, 11, 12)


def test_two_live_sets_are_listed_with_what_to_type():
    with pytest.raises(BadInput, match=r"(?s)--set channels=1-3  HV IA.*--set channels=4-6  LV IA"):
        choose_currents(record("HV IA|HV IB|HV IC|LV IA|LV IB|LV IC"))


def test_own_records_give_the_secondary_current_or_the_primary_for_a_ct_model():
    own = record("i1_a|i2_a|compensated_a")
    assert choose_currents(own).numbers == (2,)
    assert choose_currents(own, for_ct=True).numbers == (1,)


@pytest.mark.parametrize("choice", ["4-6", "4,5,6", " 4; 5; 6", "4 – 6", [4, 5, 6], "ia нн, IB HH,IC НН"])
def test_override(choice):
    chosen = choose_currents(record("IA ВН|IВ ВН|IС ВН|IA НН|IВ НН|IС НН"), choice)
    assert (chosen.numbers, chosen.phases) == ((4, 5, 6), ("A", "B", "C"))


@pytest.mark.parametrize(
    ("choice", "cause"),
    [
        (0, "no channel 0"),
        ("3-9", "has 1 to 4"),
        ("1-4", "up to three"),
        ("1,1", "different phases"),
        ("Lime IA", "did you mean 'Line IA'"),
        ("Line", "fits several"),
        ("", "is empty"),
    ],
)
def test_bad_override(choice, cause):
    with pytest.raises(BadInput, match=cause):
        choose_currents(record("Line IA|Line IB|Line IC|IN"), choice)


def test_a_voltage_is_never_injected_as_a_current():
    with pytest.raises(BadInput, match="'kV', so is not a current"):
        choose_currents(record("UA", "kV"), 1)


@given(st.lists(st.text("IiUAaBСLl123 _-.,相н(", max_size=6), min_size=1, max_size=8), st.text(max_size=8))
def test_any_names_map_each_channel_at_most_once(names, choice):
    found = record("|".join(names))
    numbers = [number for each in phase_sets(found) for number in each.numbers]
    assert len(numbers) == len(set(numbers))
    try:
        assert all(1 <= number <= len(names) for number in select(found.analog, choice, "channels"))
    except BadInput as error:
        assert str(error).startswith("channels: ")


def test_trip_channels_must_operate_and_be_named_so():
    edges_s = {"Start": 0.01, "BKR FAIL RETRIP": 0.02, "51 OP": 0.03, "TRIP A": 0.05, "TRIP B": 9}
    status = tuple(StatusChannel(name, at_s <= TIME_S) for name, at_s in edges_s.items())
    assert trip_candidates(Record(TIME_S, (), status), 0, 1) == {4: 0.05}
    assert trip_candidates(Record(TIME_S, (), status), 0, 0.04) == {3: 0.03}


LIVE_CURRENTS = {
    "transformer-through-fault": ["1-3", "4-6"],
    "motor-start-ct-saturation": ["3-5", "6-8"],
    "line-ag-fault-reclose": ["9-11", "13-15", "17-19", "21-23", "25-27", "29-31", "33-35"],
    "line-cg-fault-87l": ["1-3", "5-7"],
    "line-bg-fault-timestamps": ["1-3"],
    "evolving-fault-1991": ["4-6"],
    "segments-with-gaps-1991": ["1-3", "13-15", "19-21", "22-24"],
    "float32-nanoseconds": ["1-3", "10-12"],
    **dict.fromkeys(["empty-timestamps", "cff-ascii", "latin1-binary", "missing-ascii"], ("1-3",)),
}


def test_field_records(field_records):
    for entry in json.loads((field_records / "expected.json").read_text(encoding="utf-8")):
        sets = phase_sets(read_record(field_records / entry["cfg"]))
        expected = list(LIVE_CURRENTS.get(entry["cfg"].split("/")[0], []))
        assert [each.choice for each in sets if each.live] == expected, entry["cfg"]
    voltages = phase_sets(read_record(field_records / "line-ag-fault-reclose/xtz.cfg"), "voltage")
    assert [each.choice for each in voltages] == ["1-3", "5-7"]
