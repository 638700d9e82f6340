"""Frame times beside those of plain pyqtgraph, in CPU time. Run it under xvfb-run, on a wide screen."""

import statistics
import time
from types import SimpleNamespace

import numpy as np
import pyqtgraph as pg
from PySide6.QtWidgets import QApplication

from hil.bench.shot import LiveBlock
from hil.gui.plots.shot_plots import ShotPlots
from hil.signals import Signals
from relay_under_test.settings import RelaySettings

RATE_HZ = 50_000
NAMES = ("i1_a", "i2_a", "compensated_a", "u3_v", "flux_wb", "integrator_wb", "voltage_v", "adc:i2_a")


def waves(samples, names=NAMES):
    angle = 2 * np.pi * 60 * np.arange(samples) / RATE_HZ
    noise = np.random.default_rng(1).normal(0, 0.002, samples)
    return {name: np.sin(angle + index / 9) + noise for index, name in enumerate(names)}


def frame_ms(step, frames):
    times = []
    for frame in range(frames):
        started = time.process_time()
        step(frame)
        QApplication.processEvents()
        times.append(1e3 * (time.process_time() - started))
    return statistics.median(times)


def shown(widget):
    widget.resize(1000, 600)
    widget.show()
    for _ in range(10):
        time.sleep(0.02)
        QApplication.processEvents()
    return widget


def plain():
    window = pg.GraphicsLayoutWidget()
    panels = [window.addPlot(row=row, col=0) for row in range(5)]
    for panel in panels[1:]:
        panel.setXLink(panels[0])
    return shown(window), panels[0], [panels[index % 5].plot() for index in range(len(NAMES))]


def live(plots, curves):
    block, frames = RATE_HZ // 60, 120
    channels = waves(block * frames)
    programme = SimpleNamespace(
        signals=Signals(RATE_HZ, channels, 0.0),
        rate_hz=RATE_HZ,
        samples=block * frames,
        inception_s=0.0,
        settings=RelaySettings(),
        peaks={},
        wanted=lambda name, start, stop: channels[name][start:stop],
    )
    plots.begin_live(programme)

    def ours(frame):
        part = {name: values[frame * block : (frame + 1) * block] for name, values in channels.items()}
        plots.append(LiveBlock(frame * block, part, {"trip": part["i2_a"] > 2}))
        plots.scope.arrange()

    def theirs(frame):
        for curve, values in zip(curves, channels.values(), strict=True):
            curve.setData(values[: (3 * frame + 3) * block])

    return frame_ms(ours, frames), frame_ms(theirs, frames // 3)


def preview(plots, curves):
    channels = waves(round(0.3 * RATE_HZ), NAMES[:6])

    def ours(frame):
        scaled = {name: (1 + frame / 9) * values for name, values in channels.items()}
        plots.show_preview(Signals(RATE_HZ, scaled, 0.05, 1.0), RelaySettings())

    def theirs(frame):
        for curve, values in zip(curves, waves(round(0.3 * RATE_HZ)).values(), strict=True):
            curve.setData((1 + frame / 9) * values)

    return frame_ms(ours, 40), frame_ms(theirs, 20)


def pan_and_zoom(plots, panel, curves):
    channels = waves(1_000_000)
    plots.show_preview(Signals(RATE_HZ, channels, 0.0))
    for curve, values in zip(curves, channels.values(), strict=True):
        curve.setData(1e3 * np.arange(len(values)) / RATE_HZ, values)

    def span(frame):
        return 100 * frame, 100 * frame + 20_000 * 0.9**frame

    def ours(frame):
        plots.scope.box.setXRange(*span(frame), padding=0)
        plots.scope.redraw()

    return frame_ms(ours, 30), frame_ms(lambda frame: panel.setXRange(*span(6 * frame), padding=0), 5)


def main():
    app = QApplication([])
    plots, (window, panel, curves) = shown(ShotPlots()), plain()
    window.move(1010, 0)
    plots.raise_()
    for title, target_ms, measure in (
        ("Eight live traces", 1e3 / 30, lambda: live(plots, curves)),
        ("Preview of 0.3 s", 12, lambda: preview(plots, curves)),
        ("Pan and zoom, 8 × 1,000,000 samples", 1e3 / 20, lambda: pan_and_zoom(plots, panel, curves)),
    ):
        ours, theirs = measure()
        print(f"{title}: {ours:.1f} ms a frame (plain pyqtgraph {theirs:.0f} ms, target {target_ms:.0f} ms)")
    app.quit()


if __name__ == "__main__":
    main()
