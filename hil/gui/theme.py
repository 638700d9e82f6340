"""The window's look. Colours of signals and verdicts are the reports'."""

from __future__ import annotations

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QApplication, QLabel, QPushButton

from hil.reports.palette import GRID, INK, MUTED, VERDICTS
from hil.results.model import RunVerdict, Verdict

ACCENT = "#0072b2"
DANGER = "#c01818"
PANEL = "#f3f5f7"

_STYLE = f"""
QWidget#header {{ background: {INK}; }}
QWidget#header QLabel {{ color: white; }}
QWidget#header QLabel[role="caption"] {{ color: #aab4c2; }}
QLabel[role="caption"] {{ color: {MUTED}; font-size: 8pt; }}
QLabel[role="heading"] {{ font-weight: 600; font-size: 11pt; }}
QLabel[role="muted"] {{ color: {MUTED}; }}
QLabel[role="error"] {{ color: {VERDICTS["fail"].colour}; }}
QGroupBox {{ font-weight: 600; border: none; border-top: 1px solid #d0d5dc;
    margin-top: 9px; padding-top: 8px; }}
QGroupBox::title {{ subcontrol-origin: margin; left: 0; padding-right: 6px; }}
QPushButton[role="primary"] {{ background: {ACCENT}; color: white; font-weight: 600; border: none;
    border-radius: 4px; padding: 8px 18px; }}
QPushButton[role="primary"]:hover {{ background: #005c91; }}
QPushButton[role="primary"]:disabled {{ background: #b9c2cc; }}
QPushButton#stop {{ background: {DANGER}; color: white; font-size: 15pt; font-weight: 700; border-radius: 5px;
    border: 2px solid white; padding: 6px 26px; }}
QPushButton#stop:pressed {{ background: #800c0c; }}
QTabWidget::pane {{ border: none; border-top: 1px solid #d0d5dc; }}
QTabBar::tab {{ padding: 6px 20px; border: none; border-bottom: 3px solid transparent; color: {MUTED}; }}
QTabBar::tab:selected {{ color: {INK}; border-bottom-color: {ACCENT}; }}
QHeaderView::section {{ background: {PANEL}; color: {MUTED}; border: none; border-bottom: 1px solid {GRID};
    padding: 4px 6px; }}
QSplitter::handle {{ background: {GRID}; }}
*[invalid="true"] {{ border: 2px solid {VERDICTS["fail"].colour}; }}
"""


def apply_theme(app: QApplication) -> None:
    """Light whatever the desktop is, so that a trace has the same colour as on paper."""
    app.setStyle("Fusion")
    palette = QPalette(QColor("#fbfcfd"), QColor(PANEL))
    role = QPalette.ColorRole
    for each, colour in ((role.Base, "white"), (role.Highlight, ACCENT), (role.HighlightedText, "white")):
        palette.setColor(each, QColor(colour))
    for group in (QPalette.ColorGroup.Active, QPalette.ColorGroup.Inactive):
        for each in (role.Text, role.WindowText, role.ButtonText):
            palette.setColor(group, each, QColor(INK))
    palette.setColor(role.PlaceholderText, QColor("#7d8795"))
    app.setPalette(palette)
    app.setStyleSheet(_STYLE)


def label(text: str = "", role: str = "", wrap: bool = False) -> QLabel:
    """It never reads its text as markup. Roles: caption, heading, muted, error."""
    made = QLabel(text)
    made.setTextFormat(Qt.TextFormat.PlainText)
    made.setProperty("role", role)
    made.setWordWrap(wrap)
    return made


def primary_button(text: str) -> QPushButton:
    button = QPushButton(text)
    button.setProperty("role", "primary")
    return button


def fill(badge: QLabel, text: str, background: str, ink: str = "white") -> None:
    badge.setText(text)
    badge.setStyleSheet(
        f"background: {background}; color: {ink}; font-weight: 700; border-radius: 3px; padding: 4px 10px;"
    )


def show_verdict(badge: QLabel, verdict: Verdict | RunVerdict) -> None:
    fill(badge, VERDICTS[verdict].label.upper(), VERDICTS[verdict].colour)
