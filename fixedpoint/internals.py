"""All that `bittrue` may use of this package beyond its public API. It may change at any time."""

from fixedpoint._blocks.constrained import CHIPS
from fixedpoint._blocks.fft_signals import restoring_signals, transform_signals
from fixedpoint._engine.back.source.c import c_literal
from fixedpoint._engine.back.source.compact_c import Memory
from fixedpoint._engine.back.source.generator import GeneratedStep, Place
from fixedpoint._engine.call import stacked
from fixedpoint._engine.middle.cast_mutations import CAST_LOGIC
from fixedpoint._engine.middle.opening import BEFORE
from fixedpoint._engine.middle.read_mutations import UNCAST
from fixedpoint._engine.middle.sources import Sources
from fixedpoint._engine.middle.switches import MutationSite
from fixedpoint._engine.program import LANES
from fixedpoint._engine.signal import Activity, Wire, merge_activity
from fixedpoint._model.batch import (
    Runs,
    SignalWords,
    acting_guards,
    compile_lanes,
    process_together,
    process_unchecked,
    run_alike,
    run_batch,
    step_operations,
)
from fixedpoint._model.chains.chain import default_reference
from fixedpoint._model.design import Block, Resolved, resolved, signals_named
from fixedpoint._model.equivalence import EquivalentMutations
from fixedpoint._model.kernel import audited
from fixedpoint._model.open_loop import closed, is_opened, opened
from fixedpoint._model.parts import Part, Parts
from fixedpoint._model.recall import recalling
from fixedpoint._model.receiver import Receiver
from fixedpoint._model.reference import derived_reference
from fixedpoint._model.rewritten import follower, mutations_of, routines_of, with_mutations
from fixedpoint._model.source import generate_c, generate_systemverilog, ir_of, sources
from fixedpoint.arith._arrays import Words, fit, word_dtype
from fixedpoint.arith._format import MAX_BITS, MIN_BITS
from fixedpoint.cancellation import Amplitude, Arbiter, Canceller, Correlator, Feedback
from fixedpoint.ibdfe_detect import IBDFEDetect
from fixedpoint.ibdfe_solve import alpha_signal, response_signal
from fixedpoint.interleaver import Interleaver
from fixedpoint.llr import LLREstimator, SoftSymbols
from fixedpoint.siso_detector import NLMSDetector, RLSDetector
