// Stops the build of an example on a design that it does not implement. Include it before the module.

`ifndef REFUSE_SVH
`define REFUSE_SVH

// No module has the name `why`, so every tool prints that name.
`define REFUSE(condition, why) \
  if (condition) begin : why \
    why unsupported (); \
  end

// A design that is refused may lack a signal, and a tool would stop at that unknown name before it
// reaches REFUSE. These declare the names outside the module, where those of the package hide them.
`define MAY_LACK_VALUE(S) localparam logic [7:0] S``_VALUE = 0;
`define MAY_LACK(S, word_t) \
  typedef logic [7:0] word_t; \
  localparam int S``_BITS = 8, S``_FRAC = 0, S``_WORDS = 1; \
  localparam int S``_ROUNDING = 0, S``_OVERFLOW = 0, S``_CAN_OVERFLOW = 0; \
  localparam logic [7:0] S``_LOWEST = 0, S``_HIGHEST = 0, S``_INIT = 0;

`endif
