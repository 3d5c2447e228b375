"""A net that has no generated code: LiteRT runs its int8 .tflite, on the host and on a Pi."""

import base64
from dataclasses import dataclass
from typing import ClassVar, NoReturn, Self

from ictaband_device.errors import IctabandError
from ictaband_gen.classifiers.fields import Fields, require


@dataclass(frozen=True)
class Interpreted:
    """The input's scale and zero point are those of the integer features. The output is a logit."""

    kind: ClassVar[str] = "interpreted"
    summary: ClassVar[str] = "an int8 net for LiteRT"
    shrink_advice: ClassVar[str] = "run it on a Raspberry Pi"
    tflite: bytes

    @classmethod
    def from_json(cls, fields: Fields, inputs: int, outputs: int) -> Self:
        try:
            net = cls(base64.b64decode(fields.text("tflite"), validate=True))
        except ValueError as error:
            raise IctabandError("tflite is not base64") from error
        require(net.tflite[4:8] == b"TFL3" and outputs == 1, "the net is no .tflite of one output")
        return net

    def to_json(self) -> dict[str, object]:
        return {"tflite": base64.b64encode(self.tflite).decode()}

    def check_ranges(self, input_limit: int) -> None:
        """Nothing to prove: the inputs are clamped to int8, and LiteRT does the rest."""

    def c_code(self) -> NoReturn:
        raise IctabandError("this net runs in LiteRT alone; build it for board rpi")

    python_code = c_code
