"""The passes over a `Program`: width analysis, cost, mutations and the lowering."""
