"""The loop over the steps of a call, for one run or for one in each lane."""

from collections.abc import Mapping

from fixedpoint._engine.back.llvm.builder import I64, Builder, Word
from fixedpoint._engine.middle.instructions import Instruction, LowLevelIR
from fixedpoint._engine.signal import Signal


class Steps:
    """Base of the emitters. They keep each signal in storage of their own."""

    b: Builder
    lowered: LowLevelIR

    def run(
        self,
        signals: list[Signal],
        steps: Word,
        memory: Mapping[str, Word],
        streams: Mapping[str, Word],
    ) -> None:
        """Load the registers, take the steps, and store the registers."""
        for signal in signals:
            if signal.role in ("state", "constant"):
                self.transfer(signal, memory[signal.name], I64(0), inward=True)
        with self.b.loop(I64(0), steps) as step:
            for signal in signals:
                if signal.role == "input":
                    self.transfer(signal, streams[signal.name], step, inward=True)
                elif signal.role in ("internal", "output"):
                    self.clear(signal)
            self.block(self.lowered.step)
            for signal in signals:
                if signal.role == "output":
                    self.transfer(signal, streams[signal.name], step, inward=False)
                elif signal.role in ("state", "internal"):
                    self.trace(signal, streams[signal.name], step)
        for signal in signals:
            if signal.role == "state":
                self.transfer(signal, memory[signal.name], I64(0), inward=False)

    def transfer(self, signal: Signal, outside: Word, step: Word, inward: bool) -> None:
        """Copy one step of a signal from or to the caller's memory."""
        raise NotImplementedError

    def trace(self, signal: Signal, outside: Word, step: Word) -> None:
        """Copy out a state or internal signal, if this code can trace and the caller asks."""

    def clear(self, signal: Signal) -> None:
        """Set a signal to 0."""
        raise NotImplementedError

    def block(self, block: list[Instruction]) -> None:
        """Emit LLVM IR for these instructions."""
        raise NotImplementedError
