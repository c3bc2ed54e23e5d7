"""The arithmetic of the public filters in docs/reference/cores.md, on plain integers.

Each function takes input words and returns the words of the core's outputs.
"""


def signed(word, bits):
    """The low bits of a word, read as two's complement."""
    return (word + 2 ** (bits - 1)) % 2**bits - 2 ** (bits - 1)


def inner(weights, samples):
    return sum(w * x for w, x in zip(weights, samples, strict=True))


def meyer_baese(xs, ds):
    line, weights, out = [0, 0], [0, 0], {"y": [], "e": []}
    for x, d in zip(xs, ds, strict=True):
        line = [x, line[0]]
        y = signed(inner(weights, line), 16) >> 7
        half = signed(d - y >> 1, 8)
        weights = [signed(w + (half * v >> 8), 8) for w, v in zip(weights, line, strict=True)]
        out["y"].append(y)
        out["e"].append(d - y)
    return out


def ti_dsplib(xs, ds, taps, mu):
    """The routine updates by the previous error, which its caller makes, and then filters."""
    window, weights, scaled, ys = [0] * (taps + 1), [0] * taps, 0, []
    for x, d in zip(xs, ds, strict=True):
        window = [*window[1:], x]
        changes = (v * scaled >> 15 for v in window[:-1])
        weights = [signed(w + change, 16) for w, change in zip(weights, changes, strict=True)]
        ys.append(signed(inner(weights, window[1:]), 32))
        scaled = signed(signed((d << 15) - ys[-1] >> 15, 16) * mu >> 15, 16)
    return {"y": ys}


def equaliser_unpipelined(xs, mu):
    """The first revision. Its error has the other sign, so a negative `mu` converges."""
    line, weights, ys = [0] * 7, [0, 0, 0, 1 << 21, 0, 0, 0], []
    for x in xs:
        line = [x, *line[:-1]]
        ys.append(signed(inner([signed(w >> 14, 9) for w in weights], line) >> 7, 9))
        error = signed(ys[-1] + (128 if ys[-1] < 0 else -128), 8)
        changes = (error * mu * signed(v, 9) for v in line)
        weights = [signed(w + change, 25) for w, change in zip(weights, changes, strict=True)]
    return {"y": ys}


def _sign_and_low_byte(word):
    return word % 256 - 256 * (word < 0)


def equaliser_pipelined(xs, mu, mended):
    """Clock by clock. As published, the seventh product skips the adder tree's register."""
    history, weights, ys = [0] * 10, [0, 0, 0, 1 << 21, 0, 0, 0], []
    tree = y = scaled = 0
    for x in [*xs, 0, 0]:
        history = [x, *history[:-1]]
        products = [_sign_and_low_byte(w >> 14) * v for w, v in zip(weights, history, strict=False)]
        ys.append(y)
        weights = [signed(w + scaled * v, 25) for w, v in zip(weights, history[3:], strict=True)]
        scaled = signed((-128 if y < 0 else 128) - y, 8) * mu
        y = _sign_and_low_byte(tree + (0 if mended else products[6]) >> 7)
        tree = sum(products if mended else products[:6])
    return {"y": ys[2:]}


def _accelerator_product(a, b):
    """Its overflow test misses one bit, and a positive overflow gives 1 LSB."""
    if a * b >= 2**24:
        return 1
    return -(2**15) if a * b < -(2**24) else signed(a * b >> 8, 16)


def accelerator(xs, ds, taps, mu):
    line, weights, out = [0] * taps, [0] * taps, {"y": [], "e": []}
    for x, d in zip(xs, ds, strict=True):
        line = [x, *line[:-1]]
        total = sum(map(_accelerator_product, weights, line))
        out["y"].append(signed(total, 16))
        out["e"].append(signed(d - total, 16))
        gain = _accelerator_product(out["e"][-1], mu)
        changes = (_accelerator_product(gain, v) for v in line)
        weights = [signed(w + change, 16) for w, change in zip(weights, changes, strict=True)]
    return out


def dahdi_sec(xs, ds, taps):
    line, weights, ys = [0] * taps, [0] * taps, []
    sent = received = wait = 0
    for x, d in zip(xs, ds, strict=True):
        line = [x, *line[:-1]]
        residual = d - (signed(inner([w >> 16 for w in weights], line), 32) >> 16)
        wait -= wait > 0
        active, single_talk = sent > 256 and received > 64, sent > 2 * received
        if active and single_talk and not wait:
            top = signed(residual << 16, 32)
            gain = sorted((-512, (abs(top) // sent * (-1 if top < 0 else 1)) >> 4, 512))[1]
            weights = [signed(w + gain * v, 32) for w, v in zip(weights, line, strict=True)]
        wait = 0 if not active else wait if single_talk else 600
        sent += abs(x) - sent >> 5
        received += abs(d) - received >> 5
        ys.append(0 if received < 32 else signed(residual, 16))
    return {"y": ys}
