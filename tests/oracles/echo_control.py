"""The rows of the levels, the double-talk detector and the mute, transcribed."""


class EchoControl:
    def __init__(self, q):
        self.q = q
        self.levels = {
            port: q.state(f"{port}_level", 0) for port in "xd" if f"{port}_level" in q.names
        }
        self.hold = q.state("hold", 0) if q.p.talk_ratio else 0

    def constant(self, name):
        return self.q(name, getattr(self.q.p, name))

    def allows_update(self):
        q, levels = self.q, self.levels
        watched = [port for port in "xd" if getattr(q.p, f"{port}_quiet")]
        pause = any(levels[port] <= self.constant(f"{port}_quiet") for port in watched)
        if q.p.talk_ratio:
            left = max(self.hold - 1, 0)
            if pause:
                left = 0 if q.p.pause_ends_hangover else left
            elif levels["d"] >= self.constant("talk_ratio") * levels["x"]:
                left = q.p.hangover
            self.hold = q("hold", left)
            q.record(hold=self.hold)
        return not pause and self.hold == 0

    def finish(self, n, e):
        q = self.q
        for port, level in self.levels.items():
            for sample in q.input("x", n) if port == "x" else [q.input("d", n)]:
                rate, size = self.constant("level_rate"), abs(sample.real) + abs(sample.imag)
                level = q(f"{port}_level", (1 - rate) * level + rate * size)
            self.levels[port] = level
            q.record(**{f"{port}_level": level})
        if q.p.mute_below:
            heard = self.levels["d"] >= self.constant("mute_below")
            q.record(residual=q("residual", e if heard else 0))
