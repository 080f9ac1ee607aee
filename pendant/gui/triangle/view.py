"""One table's drawing, with what holds now."""

from collections.abc import Collection
from itertools import pairwise

from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QMouseEvent, QPainter, QPaintEvent, QPen, QResizeEvent
from PySide6.QtWidgets import QWidget

from pendant.controller.events import CallFrame, Table
from pendant.gui import icons, theme
from pendant.gui.triangle.layout import GUTTER, Drawing, Piece, lay_out
from pendant.gui.wrapping import draw_lines


class TableView(QWidget):
    piece_clicked = Signal(Piece)
    number_clicked = Signal(int)

    def __init__(self) -> None:
        super().__init__()
        self.table: Table | None = None
        self.frame = CallFrame("", "")
        self.drawing = Drawing()
        self._breaks: Collection[int] = ()
        self.setMouseTracking(True)

    def show_table(self, table: Table, frame: CallFrame, breaks: Collection[int]) -> None:
        """`breaks` are the rows that have a breakpoint."""
        if (table, frame, breaks) != (self.table, self.frame, self._breaks):
            same, self.table, self.frame, self._breaks = table == self.table, table, frame, breaks
            if not same:
                self._lay_out()
            self.update()

    def active_band(self) -> QRectF | None:
        kernel = self.frame.kernel
        return self.drawing.band(kernel, self.width()) if kernel and kernel < len(self.drawing.rows) else None

    def _lay_out(self) -> None:
        if self.table:
            self.drawing = lay_out(self.table, self.width() - 2, self.fontMetrics().horizontalAdvance)
            self.setFixedHeight(int(self.drawing.rows[-1]) + (18 if self._numbered_columns() else 4))

    def _numbered_columns(self) -> list[tuple[float, float]]:
        return [] if self.drawing.miniature else list(pairwise(self.drawing.columns))

    def resizeEvent(self, event: QResizeEvent) -> None:
        if event.size().width() != event.oldSize().width():
            self._lay_out()

    def _truth(self, formula: int) -> bool | None:
        return self.frame.truth[formula] if formula < len(self.frame.truth) else None

    def paintEvent(self, event: QPaintEvent) -> None:
        drawing, exposed = self.drawing, QRectF(event.rect()).adjusted(0, -4, 0, 4)
        active = self.active_band()
        if active and self.frame.kernel:
            active = drawing.kernel(self.frame.kernel) if drawing.columns else active.adjusted(GUTTER, 0, -2, 0)
        with QPainter(self) as painter:
            painter.translate(0.5, 1.5)
            if active:
                painter.fillRect(active, theme.colour("accent_wash"))
            for row in range(1, len(drawing.rows)):
                if drawing.band(row, self.width()).intersects(exposed):
                    self._paint_row(painter, row)
            painter.setFont(theme.font(10))
            painter.setPen(theme.colour("muted"))
            for column, (left, right) in enumerate(self._numbered_columns()):
                below = QRectF(left, drawing.rows[-1] + 2, right - left, 14)
                painter.drawText(below, Qt.AlignmentFlag.AlignCenter, str(column))
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setFont(self.font())
            for piece in drawing.pieces:
                if piece.where.intersects(exposed):
                    self._paint_piece(painter, piece)
            if active:
                painter.setPen(QPen(theme.colour("accent"), 2.5))
                painter.setBrush(Qt.BrushStyle.NoBrush)
                painter.drawRoundedRect(active, 3, 3)

    def _paint_row(self, painter: QPainter, row: int) -> None:
        band = self.drawing.band(row, self.width())
        painter.setPen(theme.colour("line"))
        painter.setBrush(Qt.BrushStyle.NoBrush)
        if self.drawing.miniature:
            painter.drawRect(self.drawing.cell(row, 0).united(self.drawing.cell(row, row - 1)))
        elif self.drawing.columns:
            painter.drawRects([self.drawing.cell(row, column) for column in range(row)])
        if row > 1 and (self.drawing.miniature or not self.drawing.columns):
            painter.drawLine(band.topLeft() + QPointF(GUTTER, 0), band.topRight())
        number, active = QRectF(0, band.top() + 6, GUTTER - 4, 22), row == self.frame.kernel
        if row in self._breaks:
            icons.draw(painter, "breakpoint", number.adjusted(-2, -2, 2, 2), theme.colour("bad"))
        painter.setFont(theme.font(11, bold=active))
        painter.setPen(theme.colour("card" if row in self._breaks else "accent" if active else "muted"))
        painter.drawText(number, Qt.AlignmentFlag.AlignCenter, str(row))

    def _paint_piece(self, painter: QPainter, piece: Piece) -> None:
        if piece.formula is not None:
            icon, tone = icons.TRUTH[truth := self._truth(piece.formula)]
            fill, ink = "good_wash" if truth else "", "text" if truth else "muted"
            if self.drawing.miniature and self.table and self.table.formulas[piece.formula].row == piece.row:
                cell = self.drawing.cell(piece.row, self.table.formulas[piece.formula].column)
                painter.fillRect(QRectF(cell.x(), piece.where.y() + 8, cell.width(), 12), theme.colour(tone))
        elif piece.row == self.frame.kernel:
            icon, tone, fill, ink = "play", "on_accent", "accent", "on_accent"
        else:
            icon, tone, fill, ink = "arrow", "muted", "control", "text"
        if fill:
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(theme.colour(fill))
            painter.drawRoundedRect(piece.where.adjusted(0.5, 0.5, -0.5, -0.5), 5, 5)
        icons.draw(
            painter, icon, QRectF(piece.where.x() + 4, piece.where.y(), 13, piece.where.height()), theme.colour(tone)
        )
        painter.setPen(theme.colour(ink))
        draw_lines(painter, piece.lines, piece.where.adjusted(20, 0, 0, 0))

    def _piece_at(self, point: QPointF) -> Piece | None:
        return next((piece for piece in self.drawing.pieces if piece.where.contains(point)), None)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        over = self._piece_at(event.position())
        self.setCursor(Qt.CursorShape.PointingHandCursor if over else Qt.CursorShape.ArrowCursor)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if piece := self._piece_at(event.position()):
            self.piece_clicked.emit(piece)
        for row in range(1, len(self.drawing.rows)):
            if self.drawing.band(row, GUTTER).contains(event.position()):
                self.number_clicked.emit(row)
