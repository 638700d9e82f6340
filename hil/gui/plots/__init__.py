"""Waveforms and charts, drawn with pyqtgraph."""
