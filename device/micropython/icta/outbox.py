"""Frames on their way out, so that the detector never waits for a link."""

_LIMIT = 2048


class Outbox:
    def __init__(self):
        self.data = b""

    def put(self, frame):
        """A frame that does not fit is dropped whole."""
        if len(self.data) + len(frame) <= _LIMIT:
            self.data += frame

    def sent(self, count):
        self.data = self.data[count:]
