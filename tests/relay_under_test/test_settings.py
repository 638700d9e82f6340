import pytest

from relay_under_test.hardware import RelayHardware
from relay_under_test.nameplate import Nameplate
from relay_under_test.settings import RelaySettings, TimeOvercurrent


@pytest.mark.parametrize(
    ("model", "values", "message"),
    [
        (RelaySettings, {"method": "Tertary"}, "did you mean 'tertiary'"),
        (RelaySettings, {"method": "x"}, "choose from none, tertiary"),
        (TimeOvercurrent, {"reset": "inverse"}, "needs reset_s, since curve 'iec-standard'"),
        (TimeOvercurrent, {"reset": "inverse", "curve": "definite"}, "needs reset_s"),
        (TimeOvercurrent, {"reset": "definite", "curve": "ieee-very"}, "needs reset_s"),
        (RelayHardware, {"offset": {"u3": 1}}, "Extra inputs"),
        (RelayHardware, {"gain_error_pct": {"i2_a": -100}}, "i2_a should be within"),
        (Nameplate, {"range_a": 0}, "range_a must be positive"),
        (Nameplate, {"curve_flux_wb": (0, 1), "curve_current_a": (0,)}, "2 fluxes and 1 currents"),
        (Nameplate, {"curve_flux_wb": (1, 2), "curve_current_a": (0, 1)}, "must start at"),
        (Nameplate, {"curve_flux_wb": (0, 1, 1), "curve_current_a": (0, 1, 2)}, "at point 3"),
    ],
)
def test_refusal_names_its_cause(model, values, message):
    with pytest.raises(ValueError, match=message):
        model(**values)
