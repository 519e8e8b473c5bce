"""Jobs, permits and the rules of admission: a question in, a decision and its changes out. Pure."""

from controller.gate.decision import Decision
from controller.gate.gate import Gate
from controller.gate.record import Record

__all__ = ["Decision", "Gate", "Record"]
