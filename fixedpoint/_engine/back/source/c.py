"""Generates a step as C99 that is also valid C++.

The code needs a right shift that keeps the sign, and a conversion from unsigned that wraps. It
makes no assumption about the width of `int`.
"""

import re
from collections import Counter
from collections.abc import Sequence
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
from fixedpoint._engine.middle.statements import Statement, walk
from fixedpoint._engine.middle.terms import Function, Term

_KEEP_WIDTH = ("add", "sub", "and", "shr")
_HELPERS = {
    "min": "($T a, $T b) { return a < b ? a : b; }",
    "max": "($T a, $T b) { return a > b ? a : b; }",
    "abs": "($T a) { return a < 0 ? -a : a; }",
    "shl": "($T a, int count) { return ($T)(($U)a << count); }",
    "bit_length": """($T a) {
    $U rest = a < 0 ? 0 - ($U)a : ($U)a;
    $T length = 0;
#ifdef __GNUC__
    if (rest >> ($N / 2) && $N > 64) rest >>= $N / 2, length = $N / 2;
    return rest ? length + 64 - __builtin_clzll((unsigned long long)rest) : 0;
#else
    for (; rest; rest >>= 1) length++;
    return length;
#endif
}""",
    "isqrt": """($T a, int digits) {
    $T root = 0;
    for ($T bit = ($T)1 << 2 * (digits - 1); bit > 0; bit >>= 2) {
        const $T trial = root + bit, fits = a >= trial ? -1 : 0;
        a -= trial & fits;
        root = (root >> 1) + (bit & fits);
    }
    return root;
}""",
}


def integer_type(bits: int, unsigned: str = "") -> str:
    """The C type of that width. `unsigned` is "u" or empty."""
    return f"{'bittrue_' * (bits > 64)}{unsigned}int{bits}_t"


def c_literal(number: int) -> str:
    """The C literal of a number of up to 128 bits. Above 64, it uses the header's macros."""
    if number in (-(1 << 31), -(1 << 63)):  # C has no negative literals, and -number is a wider one
        return f"INT{number.bit_length()}_MIN"
    if abs(number) < 1 << 31:
        return str(number)
    if abs(number) < 1 << 63:
        return f"{number}LL"  # without the suffix, MSVC may take it as an unsigned long
    high, low = divmod(number, 1 << 64)
    return f"BITTRUE_{'U' * (high >= 1 << 63)}INT128({c_literal(high)}, {low}ULL)"


def _cast(type: str, text: Text) -> Text:
    return Text(f"({type}){text.within(Level.PREFIX)}", Level.PREFIX)


class CGenerator(CodeGenerator):
    """Generates C. The `places` hold words in the narrowest `intN_t` or `uintN_t`."""

    INDENT, OPEN, CLOSE = "    ", "{", "}"

    def statements(self, block: list[Statement]) -> list[str]:
        """A comparison of a term with itself is folded, which may leave a temporary unused."""
        lines = super().statements(block)
        uses = Counter(re.findall(r"\bt\d+\b", "\n".join(lines)))
        unused = (name for name, times in uses.items() if times == 1)
        for name in unused:
            lines = [f"{line} (void){name};" if f" {name} = " in line else line for line in lines]
        return lines

    def repeatable(self, term: Term) -> bool:
        return all(arg.operator in ("number", "counter") for arg in term.args)

    def width(self, term: Term) -> int:
        """The width of the narrowest signed type that holds the C type of the term."""
        if term.function and term not in self.names:
            return word(term.function.result.bounds.bits)
        if term in self.names:
            return self.declared_bits.get(term) or word(term.bounds.bits)
        if term.number is not None or (term.operator == "select" and _are_numbers(term.args[1:])):
            return max(each.bounds.bits for each in (term, *term.args[1:])) - 1
        if place := self.place(term):
            format = place.wire.format
            return (1 << (format.word_length - 1).bit_length()) + (not format.signed)
        if term.array:
            return term.array.bits
        # Narrowing a part of a sum would only have it widened again.
        inner = (arg for arg in term.args if arg not in self.names and arg.operator in _KEEP_WIDTH)
        return (
            max([word(term.bits), *map(self.width, inner)])
            if term.operator in _KEEP_WIDTH
            else word(term.bits)
        )

    def exactly(self, term: Term, bits: int) -> Text:
        text = self.value(term)
        return text if self.width(term) == bits else _cast(integer_type(bits), text)

    def at_most(self, term: Term, bits: int) -> Text:
        return self.exactly(term, bits) if self.width(term) > bits else self.value(term)

    def pair(self, a: Term, b: Term, bits: int) -> tuple[Text, Text]:
        """Two operands, one of which has the full width, so that C promotes the other to it."""
        if self.width(b) == bits or a.number is not None:
            return self.at_most(a, bits), self.exactly(b, bits)
        return self.exactly(a, bits), self.at_most(b, bits)

    def comparison(self, term: Term) -> tuple[Text, Text]:
        return self.pair(term.args[0], term.args[1], word(term.bits))

    def index(self, term: Term) -> Text:
        return self.at_most(term, 64)

    def value(self, term: Term) -> Text:
        if term in self.names:
            return Text(self.names[term])
        bits = word(max(self.width(term), term.bits))
        match term.operator, term.args:
            case "number", _:
                return Text(c_literal(term.bounds.low), Level.PREFIX)
            case "load", _:
                return self.element(term)
            case "call", _:
                return self.call(term)
            case "select", (test, *sides) if _are_numbers(sides):
                return choice(self.condition(test), *map(self.value, sides))
            case "select", (test, chosen, other):
                return choice(self.condition(test), *self.pair(chosen, other, bits))
            case "neg", (a,):
                return Text(f"-{self.exactly(a, bits).within(Level.PREFIX)}", Level.PREFIX)
            case "shr", (a, count):
                return infix(">>", self.exactly(a, bits), self.value(count))
            case "shl" | "shl_wrap", (a, count):
                places = self.value(count) if count.number else _cast("int", self.value(count))
                return called(self.helper("shl", bits), self.at_most(a, bits), places)
            case "isqrt", (a,):
                digits = Text(str(a.bounds.bits // 2))
                return called(self.helper("isqrt", bits), self.at_most(a, bits), digits)
            case name, args if name in _HELPERS:
                return called(self.helper(name, bits), *(self.at_most(a, bits) for a in args))
            case name, (a, b):
                return infix(name, *self.pair(a, b, bits))
        raise AssertionError(term)

    def helper(self, operator: str, bits: int) -> str:
        name, template = f"{operator}{bits}", Template(f"static inline $T $F{_HELPERS[operator]}")
        self.functions[name] = template.substitute(
            F=name, N=bits, T=integer_type(bits), U=integer_type(bits, "u")
        )
        return name

    def call(self, term: Term, returns: Place | None = None) -> Text:
        assert term.function
        pairs = zip(term.args, term.function.arguments, strict=True)
        args = [self.at_most(given, word(own.bounds.bits)) for given, own in pairs]
        return called(self.function_name(term.function, returns), *args)

    def definition(self, function: Function, lines: list[str]) -> str:
        body = "".join(f"    {line}\n" for line in lines)
        type = (
            self.returns.type if self.returns else integer_type(word(function.result.bounds.bits))
        )
        arguments = (
            f"{integer_type(self.width(each))} {self.names[each]}" for each in function.arguments
        )
        return f"static inline {type} {OWN_NAME}({', '.join(arguments)}) {{\n{body}}}"

    def stored(self, value: Term, place: Place) -> str:
        """A value converted to the C type of a signal, which is known to hold it."""
        if value.operator == "call" and value not in self.names:
            return self.call(value, place).text
        same = (
            (source := self.place(value)) and source.type == place.type and value not in self.names
        )
        plain = same or (value.number is not None and value.bounds.bits <= 64)
        return (self.value(value) if plain else _cast(place.type, self.value(value))).text

    def held(self, value: Term, bits: int) -> str:
        return (self.condition(value) if value.condition else self.at_most(value, bits)).text

    def statement(self, statement: Statement) -> str:
        match statement.kind, statement.terms:
            case "define", (term,):
                bits = word(term.bounds.bits)
                type, value = "int" if term.condition else integer_type(bits), self.held(term, bits)
                return f"const {type} {self.fresh(term, 't')} = {value};"
            case "assign", (target, value) if place := self.place(target):
                return f"{self.element(target).text} = {self.stored(value, place)};"
            case "assign", (target, value):
                return self.assignment(target, value)
            case "for", _:
                return self.loop(statement)
            case "fail", (test,):
                return f"if ({self.condition(test).text}) return {statement.line.number};"
            case "return", (result,) if self.returns:
                return f"return {_cast(self.returns.type, self.value(result)).text};"
            case "return", (result,):
                return f"return {self.held(result, word(result.bounds.bits))};"
        return f"COUNT({self.guards[statement.name]}, {self.condition(statement.terms[0]).text});"

    def assignment(self, target: Term, value: Term) -> str:
        """A variable is declared where it is first assigned, and an array before the step."""
        array, declaration = target.array, ""
        assert array
        if array not in self.names:
            type, name = (
                "int" if target.condition else integer_type(array.bits),
                self.fresh(array, array.name),
            )
            if target.args:
                self.variables[name] = f"{type} {name}[{target.args[0].bounds.high + 1}];"
            else:
                declaration = f"{type} "
        return f"{declaration}{self.element(target).text} = {self.held(value, array.bits)};"

    def loop(self, loop: Statement) -> str:
        counter, start, stop = loop.terms
        bits = self.declared_bits[counter]
        if bits > 32:
            self.names[counter] += f"_{bits}"
        name, (relation, move) = self.names[counter], ("<", "++") if loop.step > 0 else (">", "--")
        # Before C99, a counter that a loop declares stays in scope after the loop.
        self.variables[name] = f"{integer_type(bits)} {name};"
        first, last = self.at_most(start, bits).text, self.at_most(stop, bits).within(Level.SUM)
        innermost = not any(each.kind == "for" for each in walk(loop.blocks[0]))
        keyword = "EACH" if innermost and loop.step > 0 else "for"
        return f"{keyword} ({name} = {first}; {name} {relation} {last}; {name}{move})"


def _are_numbers(terms: Sequence[Term]) -> bool:
    return all(term.number is not None for term in terms)
