"""The range gate: keeps only the samples of each pulse that the reported span needs."""

from .stage import Problem, Stage


class RangeGate(Stage):
    def apply(self, problem: Problem) -> Problem:
        return problem._replace(cpi=problem.cpi.gated(problem.model.size))
