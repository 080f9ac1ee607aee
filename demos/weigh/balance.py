"""A balance that speaks MT-SICS, and a stand-in for it."""

import re

import serial


class Balance:
    def __init__(self, port, baud=9600):
        self.port = serial.serial_for_url(port, baud, timeout=10)

    def grams(self):
        """Waits for a stable weight."""
        self.port.reset_input_buffer()
        self.port.write(b"S\r\n")
        reply = self.port.readline().strip()
        if stable := re.fullmatch(rb"S +S +(-?\d+\.?\d*) +g", reply):
            return float(stable[1])
        raise OSError(f"the balance gave no weight in grams: {reply!r}")

    def close(self):
        self.port.close()


class StandIn:
    """Every third tube is underfilled."""

    count = 0

    def grams(self):
        self.count += 1
        return round((12 if self.count % 3 else 9) + self.count / 100, 2)
