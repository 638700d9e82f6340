import shutil

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PySide6.QtCore import QPoint, QPointF, QSettings, Qt
from PySide6.QtGui import QImage, QWheelEvent
from PySide6.QtWidgets import QApplication

from hil import Shot, State, States
from hil.bench.shot import LiveBlock
from hil.errors import BadInput
from hil.gui.plots.chart_view import ChartView
from hil.gui.plots.shot_plots import ShotPlots
from hil.gui.plots.trace import GrowingTrace, Trace
from hil.results.model import Chart, Series
from hil.signals import Signals
from relay_under_test.settings import RelaySettings
from tests.support import bench_with, run_quickly

LEFT = Qt.MouseButton.LeftButton


@pytest.fixture
def plots(qtbot):
    widget = ShotPlots()
    qtbot.addWidget(widget)
    widget.resize(1000, 600)
    widget.show()
    return widget


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plots") / "run"
    return run_quickly("single-shot", folder).shots[-1], folder


def ramp(*groups):
    """Ideal current in A equals the time from inception in ms; the CT gives half of it."""
    ms = np.arange(3000) / 10 - 50
    channels = {}
    for group in groups or ("",):
        channels |= {f"{group}i1_a": ms, f"{group}i2_a": ms / 2, f"{group}flux_wb": ms / 1000}
        ms = -ms
    return Signals(10_000, channels, 0.05, 200)


def settle(qtbot, plots):
    qtbot.waitUntil(lambda: not plots.busy, timeout=30_000)
    qtbot.wait(20)


def point(plots, time_ms):
    return plots.scope.mapFromScene(plots.scope.box.mapViewToScene(QPointF(time_ms, 100)))


def drag(qtbot, plots, from_ms, to_ms):
    view, start, end = plots.scope.viewport(), point(plots, from_ms), point(plots, to_ms)
    for place in (start + QPoint(0, 3), start):
        qtbot.wait(20)
        qtbot.mouseMove(view, place)
    qtbot.mousePress(view, LEFT, pos=start)
    for place in ((start + end) / 2, end):
        qtbot.wait(20)
        qtbot.mouseMove(view, place)
    qtbot.mouseRelease(view, LEFT, pos=end)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.integers(10, 200_000), st.floats(0, 1), st.integers(1, 20_000), st.integers(20, 2000))
def test_one_sample_peaks_survive_any_zoom_in_their_place(count, where, block, columns):
    values, at = np.zeros(count), int(where * (count - 2))
    values[at : at + 2] = 7, -3
    grown = GrowingTrace(0, 1, count)
    for first in range(0, count, block + 500):
        grown.put(first, values[first : first + block + 500])
    for trace in (Trace(0, 1, values), grown):
        x, y = trace.window(at / 2, count, columns)
        assert (y.max(), y.min()) == (7, -3)
        assert len(x) <= 2 * columns + 8
        assert abs(x[y.argmax()] - at) <= 2 * count / columns + 7


def test_a_dragged_cursor_reads_the_values_under_it(qtbot, plots):
    plots.show_preview(ramp())
    settle(qtbot, plots)
    drag(qtbot, plots, 150, 100)
    assert plots.scope.readings("i1_a") == pytest.approx([0, 100], abs=1)
    assert plots.scope.readings("uncompensated_error_pct") == pytest.approx([0, -25], abs=0.3)
    assert float(plots.cursor_label.text().split()[-2]) == pytest.approx(100, abs=1)
    assert plots.scope.span_ms == (-50, 250)


def test_zoom_and_pan_outlast_a_new_preview_until_fit(qtbot, plots):
    plots.show_preview(ramp())
    settle(qtbot, plots)
    at, none = QPointF(point(plots, 80)), (Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier)
    wheel = QWheelEvent(at, at, QPoint(), QPoint(0, 240), *none, Qt.ScrollPhase.NoScrollPhase, False)
    QApplication.sendEvent(plots.scope.viewport(), wheel)
    start, end = plots.scope.span_ms
    assert end - start < 200
    drag(qtbot, plots, 80, 60)
    plots.show_preview(ramp())
    assert plots.scope.span_ms == pytest.approx((start + 20, end + 20), abs=1)
    qtbot.mouseClick(plots.fit_button, LEFT)
    assert plots.scope.span_ms == (-50, 250)


def test_switches_fold_panels_and_are_remembered(qtbot, plots, tmp_path):
    plots.show_preview(ramp())
    settle(qtbot, plots)
    assert [strip.panel.title for strip in plots.scope.strips] == ["Current (A)", "Flux (Wb)", "Error (%)"]
    qtbot.mouseClick(plots.legend.boxes["flux_wb"], LEFT, pos=QPoint(6, 10))
    qtbot.mouseClick(plots.charts_button, LEFT)
    memory = QSettings(str(tmp_path / "layout.ini"), QSettings.Format.IniFormat)
    plots.save_layout(memory)
    again = ShotPlots()
    qtbot.addWidget(again)
    again.restore_layout(memory)
    again.resize(1000, 600)
    again.show()
    again.show_preview(ramp())
    assert [strip.panel.title for strip in again.scope.strips] == ["Current (A)", "Error (%)"]
    assert not again.charts_button.isChecked()


def test_groups_are_chosen_by_key(qtbot, plots):
    plots.show_preview(ramp("A.", "B."))
    qtbot.keyClick(plots.groups, Qt.Key.Key_Down)
    assert plots.scope.readings("i1_a")[1] == pytest.approx(-150)


def test_the_curve_follows_the_settings(qtbot, plots):
    element = {"enabled": True, "curve": "iec-very", "pickup_a": 200 / 2**0.5 / 10, "time_multiplier": 0.2}
    relay = RelaySettings(time_overcurrent=element, instantaneous={"enabled": False})
    plots.show_preview(ramp(), relay)
    settle(qtbot, plots)
    assert plots.charts[1].chart.series[-1].y == pytest.approx([1e3 * 0.2 * 13.5 / 9])


def test_live_traces_and_contacts_grow(qtbot, plots):
    bench = bench_with()
    programme = bench.programme(Shot("live", States(60, [State(2, 0.2)])), bench.file.relay.settings)
    plots.begin_live(programme)
    for first in (0, 1000):
        lines = {"trip": np.arange(first, first + 1000) >= 900}
        plots.append(LiveBlock(first, {"i2_a": programme.wanted("i2_a", first, first + 1000)}, lines))
        assert plots.scope.strips[-1].bottom < plots.scope.box.geometry().bottom() - 14, "room for the lane"
        settle(qtbot, plots)
        now_ms = 1e3 * ((first + 1000) / programme.rate_hz - programme.inception_s)
        assert plots.scope.curves["i2_a"].getData()[0][-1] == pytest.approx(now_ms, abs=1)
    on_ms = 1e3 * (900 / programme.rate_hz - programme.inception_s)
    assert plots.scope.shown.contacts["trip"] == [pytest.approx((on_ms, now_ms))]


def test_a_stored_shot_lines_up_with_the_relays_samples(qtbot, plots, stored, tmp_path):
    shot, folder = stored
    plots.show_shot(shot, folder)
    settle(qtbot, plots)
    time_ms, sampled = plots.scope.traces["adc:i2_a"].window(100, 140, 2000)
    assert sampled == pytest.approx([plots.scope.traces["i2_a"].at(each) for each in time_ms], abs=0.3)
    operate_ms = next(each.value for each in shot.measurements if each.name == "operate_time_ms")
    assert plots.scope.cursors[1].value() == pytest.approx(operate_ms, abs=0.01)
    assert plots.charts[1].chart.series[-1].y == (operate_ms,)
    assert not plots.scope.dots["adc:i2_a"].isVisible()
    plots.scope.box.setXRange(0, 10)
    plots.scope.polish()
    assert plots.scope.dots["adc:i2_a"].isVisible()

    plots.export_picture(tmp_path / "shot.png")
    assert QImage(str(tmp_path / "shot.png")).width() > 900
    with pytest.raises(BadInput, match="cannot be saved"):
        plots.export_picture(tmp_path / "absent" / "shot.png")


@pytest.mark.parametrize("field", ["record", "stream_record"])
def test_a_missing_record_is_named(qtbot, plots, stored, tmp_path, field):
    shot, folder = stored
    copy = shutil.copytree(folder, tmp_path / "copy")
    (copy / getattr(shot, field)).unlink()
    plots.show_shot(shot, copy)
    settle(qtbot, plots)
    assert f"{getattr(shot, field)} is missing" in plots.scope.shown.message
    assert bool(plots.scope.traces) == (field == "stream_record")


def test_a_slow_read_does_not_replace_a_later_preview(qtbot, plots, stored):
    plots.show_shot(*stored)
    plots.show_preview(ramp())
    settle(qtbot, plots)
    assert plots.scope.span_ms == (-50, 250)


def test_charts_keep_equal_and_logarithmic_axes(qtbot):
    view = ChartView()
    qtbot.addWidget(view)
    view.resize(500, 300)
    view.show()
    series = tuple(
        Series(label="<b>", style=style, x=(1, 10, 50, 100), y=(1, 10, None, 0), y_high=(2, 20, None, 100))
        for style in ("line", "dashed", "points", "band")
    )
    names = {"title": "<i>", "x_label": "R", "y_label": "X", "series": series}
    view.show_chart(Chart(**names, equal_axes=True))
    view.grab()
    across, up = view.canvas.box.viewPixelSize()
    assert across == pytest.approx(up, rel=0.01)
    view.show_chart(Chart(**names, log_x=True, log_y=True))
    view.grab()
    (left, right), (low, high) = view.canvas.box.viewRange()
    assert -0.5 < left < 0 and 2 < right < 2.5 and low < 0 and 2 < high < 2.5


def test_a_band_from_zero_holds_a_point_below_its_upper_edge(qtbot):
    view = ChartView()
    qtbot.addWidget(view)
    band = Series(label="", style="band", x=(1, 10), y=(0, 0), y_high=(30, 30))
    point = Series(label="", style="points", x=(4,), y=(2,))
    view.show_chart(Chart(title="", x_label="", y_label="", series=(band, point), log_y=True))
    assert view.canvas.box.addedItems[0].path().contains(QPointF(4, np.log10(2)))
