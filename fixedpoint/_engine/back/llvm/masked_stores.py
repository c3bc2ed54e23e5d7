"""Keeps masked stores with a constant mask away from LLVM's code generator.

With AVX-512, LLVM 22.1 folds a truncation into a masked store and then, if one lane is live, writes
that lane at its untruncated width, over its neighbours. Unrolling leaves such masks on the last
vector of a loop. The live lanes are known, so plain stores do the same work.
"""

import re
from itertools import count, groupby

_MASKED_STORE = re.compile(
    r"^ .*call void @llvm\.masked\.store\.\w+\.p0\("
    r"(?P<vector><\d+ x (?P<word>\w+)>) (?P<value>.*), ptr [^%]*(?P<address>%[\w.]+), "
    r"(?:i32 \d+, )?<\d+ x i1> <(?P<mask>.*)>\).*$",
    re.MULTILINE,
)


def unmasked(ir: str) -> str:
    """Optimised IR with one plain store for each run of live lanes."""
    serial = count()

    def stores(call: re.Match[str]) -> str:
        vector, word, mask = call["vector"], call["word"], call["mask"].split(", ")
        lines = []
        for live, run in groupby(range(len(mask)), lambda lane: mask[lane] == "i1 true"):
            if live:
                lanes, name = [f"i32 {lane}" for lane in run], f"%unmasked{next(serial)}"
                picks = f"<{len(lanes)} x i32> <{', '.join(lanes)}>"
                lines += [
                    f"{name} = shufflevector {vector} {call['value']}, {vector} poison, {picks}",
                    f"{name}.at = getelementptr {word}, ptr {call['address']}, {lanes[0]}",
                    f"store <{len(lanes)} x {word}> {name}, ptr {name}.at, align 1",
                ]
        return "\n".join(lines)

    return _MASKED_STORE.sub(stores, ir)
