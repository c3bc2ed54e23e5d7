"""Generates a step as the blocking assignments of a combinational SystemVerilog block.

Every operand is signed and has the width of its operator, so none depends on its context.
"""

from string import Template

from fixedpoint._engine.back.source.generator import (
    OWN_NAME,
    CodeGenerator,
    Level,
    Place,
    Text,
    called,
    choice,
    infix,
    word,
)
from fixedpoint._engine.middle.instructions import Array
from fixedpoint._engine.middle.statements import Statement
from fixedpoint._engine.middle.terms import Function, Term

_INT = 32
_UNROLLED = ("min", "max", "abs", "div", "rem")  # operators where a loop's end may have them
#: Division by a positive divisor of M bits. For `/` and `%`, synthesis would build two dividers of
#: full width, and above 64 bits Icarus Verilog 11 may never finish them.
_DIVISION = """(input $T a, input $T b);
  logic [$N-1:0] digits;
  logic [$M-1:0] rest;
  logic [$M:0] less;
  digits = a < 0 ? -a : a;
  rest = 0;
  for (int n = 0; n < $N; n++) begin
    rest = {rest[$M-2:0], digits[$N-1]};
    less = {1'b0, rest} - {1'b0, b[$M-1:0]};
    digits = {digits[$N-2:0], !less[$M]};
    rest = less[$M] ? rest : less[$M-1:0];
  end
"""
_HELPERS = {
    "min": "(input $T a, input $T b);\n  $F = a < b ? a : b;",
    "max": "(input $T a, input $T b);\n  $F = a > b ? a : b;",
    "abs": "(input $T a);\n  $F = a < 0 ? -a : a;",
    "div": _DIVISION + "  $F = a < 0 ? -digits : digits;",
    "rem": _DIVISION + "  $F = a < 0 ? -($N'(rest)) : $N'(rest);",
    "shl_wrap": "(input $T a, input $T count);\n  $F = a <<< count;",
    "bit_length": """(input $T a);
  $T magnitude;
  magnitude = a < 0 ? -a : a;
  $F = 0;
  for (int n = 1; n <= $N; n++) if (magnitude[n-1]) $F = $N'(n);""",
    "isqrt": """(input $T a);
  $T rest, root, unit;
  rest = a;
  root = 0;
  for (int n = $N / 2 * 2 - 2; n >= 0; n -= 2) begin
    unit = $N'sd1 <<< n;
    if (rest >= root + unit) begin
      rest = rest - (root + unit);
      root = (root >>> 1) + unit;
    end else root = root >>> 1;
  end
  $F = root;""",
}


def _type(bits: int) -> str:
    return f"logic signed [{bits - 1}:0]"


def _literal(number: int, bits: int) -> Text:
    if abs(number) >= 1 << bits - 1:
        return Text(f"{bits}'sh{number % (1 << bits):x}")
    size = "" if bits == _INT else f"{bits}'sd"
    return Text(f"{'-' * (number < 0)}{size}{abs(number)}", Level.PREFIX)


def _sized(text: Text, own: int, bits: int) -> Text:
    """A size cast. After a minus it gets brackets, or Yosys would read a negative size."""
    return text if own == bits else Text(f"{bits}'({text.text})", Level.PREFIX)


class SystemVerilogGenerator(CodeGenerator):
    """Generates SystemVerilog. The `places` hold words of their exact length. Loops must unroll."""

    INDENT, OPEN, CLOSE = "  ", "begin", "end"

    def repeatable(self, term: Term) -> bool:
        return term.static  # synthesis knows it, as long as it passes through no variable

    def truth(self, value: bool) -> Text:
        return Text(f"1'b{value:d}")

    def width(self, term: Term) -> int:
        """The fewest bits that a term can be written in without a cast."""
        if term.function and term not in self.names:
            return max(term.function.result.bounds.bits, 2)
        if term in self.names or term.operator == "load":
            return self.declared_bits.get(term) or max(term.bounds.bits, 2)
        return word(term.bits) if term.static and term.number is None else term.bits

    def value(self, term: Term) -> Text:
        return self.at(term, self.width(term))

    def index(self, term: Term) -> Text:
        return self.at(term, _INT)

    def comparison(self, term: Term) -> tuple[Text, Text]:
        a, b = term.args
        return self.at(a, bits := max(self.width(a), self.width(b))), self.at(b, bits)

    def at(self, term: Term, bits: int) -> Text:
        """The term in a signed word of that length; or its low bits, if it is longer."""
        own = self.width(term)
        if term in self.names:
            return _sized(Text(self.names[term]), own, bits)
        if term.number is not None:
            return _literal(term.number, bits)
        if term.operator == "load":
            return self.loaded(term, bits)
        if term.operator == "call":
            return _sized(self.call(term), own, bits)
        if term.operator in _HELPERS and not (term.static and term.operator in _UNROLLED):
            args = (self.at(arg, own) for arg in term.args)
            return _sized(called(self.helper(term), *args), own, bits)
        return _sized(self.operation(term, max(own, bits)), max(own, bits), bits)

    def operation(self, term: Term, bits: int) -> Text:
        if term.operator == "select":
            test, *sides = term.args
            return choice(self.condition(test), *(self.at(side, bits) for side in sides))
        a = self.at(term.args[0], bits)
        negated = Text(f"-{a.within(Level.ATOM)}", Level.PREFIX)
        match term.operator, term.args[1:]:
            case "neg", _:
                return negated
            case "abs", _:
                return choice(infix("<", a, Text("0")), negated, a)
            case "shl" | "shr", (count,):
                places = self.index(count) if count.static else self.value(count)
                return infix("<<<" if term.operator == "shl" else ">>>", a, places)
            case "min" | "max", (other,):
                b = self.at(other, bits)
                return choice(infix("<" if term.operator == "min" else ">", a, b), a, b)
        return infix(term.operator, a, self.at(term.args[1], bits))

    def loaded(self, term: Term, bits: int) -> Text:
        if not (place := self.place(term)):
            assert term.array
            return _sized(self.element(term), self.declared_bits[term.array], bits)
        text = _sized(self.element(term), place.wire.format.word_length, bits)
        return text if place.wire.format.signed else called("$signed", text)

    def helper(self, term: Term) -> str:
        bits, divisor = self.width(term), max(term.args[-1].bounds.bits, 2)
        name = f"{term.operator}{bits}" + f"_by{divisor}" * (term.operator in ("div", "rem"))
        template = Template(f"function automatic $T $F{_HELPERS[term.operator]}\nendfunction")
        self.functions[name] = template.substitute(F=name, N=bits, M=divisor, T=_type(bits))
        return name

    def call(self, term: Term, returns: Place | None = None) -> Text:
        assert term.function
        pairs = zip(term.args, term.function.arguments, strict=True)
        args = [self.at(given, max(own.bounds.bits, 2)) for given, own in pairs]
        return called(self.function_name(term.function, returns), *args)

    def definition(self, function: Function, lines: list[str]) -> str:
        type = self.returns.type if self.returns else _type(max(function.result.bounds.bits, 2))
        inputs = (f"input {_type(self.width(a))} {self.names[a]}" for a in function.arguments)
        body = "".join(f"  {line}\n" for line in [*self.variables.values(), *lines])
        return f"function automatic {type} {OWN_NAME}({', '.join(inputs)});\n{body}endfunction"

    def held(self, value: Term, like: Term) -> str:
        """The text of a value, sized for a variable that can hold the term `like`."""
        bits = max(like.bounds.bits, 2)
        return (self.condition(value) if like.condition else self.at(value, bits)).text

    def declared(self, owner: Term | Array, term: Term, stem: str) -> str:
        name, self.declared_bits[owner] = self.fresh(owner, stem), max(term.bounds.bits, 2)
        type = "logic" if term.condition else _type(self.declared_bits[owner])
        self.variables[name] = f"{type} {name};"
        return name

    def stored(self, value: Term, place: Place) -> str:
        if value.operator == "call" and value not in self.names:
            return self.call(value, place).text
        return self.at(value, place.wire.format.word_length).text

    def statement(self, statement: Statement) -> str:
        match statement.kind, statement.terms:
            case "define", (term,):
                value = self.held(term, term)
                return f"{self.declared(term, term, 't')} = {value};"
            case "assign", (target, given) if place := self.place(target):
                return f"{self.element(target).text} = {self.stored(given, place)};"
            case "assign", (Term(array=array) as target, given) if array:
                name = self.names.get(array) or self.declared(array, target, array.name)
                return f"{name} = {self.held(given, target)};"
            case "for", _:
                return self.loop(statement)
            case "fail", (test,):
                return f"if ({self.condition(test).text}) bad_index_line = {statement.line.number};"
            case "return", (result,) if self.returns:
                return f"{OWN_NAME} = {self.at(result, self.returns.wire.format.word_length).text};"
            case "return", (result,):
                return f"{OWN_NAME} = {self.held(result, result)};"
        (test,), line = statement.terms, f"{self.guards[statement.name]} = 1'b1;"
        return line if test.number else f"if ({self.condition(test).text}) {line}"

    def loop(self, loop: Statement) -> str:
        counter, start, stop = loop.terms
        if not (start.static and stop.static):
            raise loop.line.refusal(
                "the length of this loop depends on the data, so it cannot be synthesised; "
                "loop over the longest range, with an `if` inside"
            )
        bits, name = self.declared_bits[counter], self.names[counter]
        relation, move = ("<", "++") if loop.step > 0 else (">", "--")
        first, last = self.at(start, bits).text, self.at(stop, bits).within(Level.SUM)
        type = "int" if bits == _INT else "longint"
        return f"for ({type} {name} = {first}; {name} {relation} {last}; {name}{move})"
