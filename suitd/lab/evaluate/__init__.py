"""Score filters, and a take's poses, against an optical reference."""

from suitd.lab.evaluate.result import Evaluation, Fit, SegmentResult
from suitd.lab.evaluate.run import evaluate
from suitd.lab.evaluate.scores import Scores

__all__ = ["Evaluation", "Fit", "Scores", "SegmentResult", "evaluate"]
