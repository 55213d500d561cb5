"""The caption of each figure."""

from collections.abc import Iterable

from tomoctl.io.results import StageResult
from tomoctl.report.blocks import Block, Image, inert
from tomoctl.report.facts import cuts_of

_CAPTIONS = {
    "pick-overview": "All picks. A row or column that stands out is a shot or a channel to check.",
    "forward-model": "The true model.",
    "forward-rays": "Rays through the true model.",
    "forward-coverage": "How much the data see of each part of the true model.",
    "forward-data": "The exact data of the true model.",
    "forward-jacobian": "The matrix that turns the model into data.",
    "noise-data": "The noise in the first noisy copy of the data.",
    "invert-picks": "Checks of the picks. A wrong unit, position or pick stands out here.",
    "invert-tomogram": "The estimated model.",
    "invert-readings": (
        "The estimate, and the second most probable number of layers with its probability."
    ),
    "invert-depths": "The depth of each surface under the ground, and the width of its band.",
    "invert-rays": "Rays through the estimate.",
    "invert-convergence": "The course of the iteration, from its start at 0.",
    "invert-fit": "Observed and predicted data.",
    "invert-residuals": "Residuals. A pattern in them shows something that the model lacks.",
    "invert-shifts": "The time shifts that were fitted beside the model.",
    "invert-uncertainty": "The uncertainty of the estimate, and what the data see.",
    "invert-samples": "Posterior samples. The data do not fix what differs among them.",
    "invert-checkerboard": "A checkerboard, inverted through this survey and its estimated noise.",
    "invert-point-spread": "Point-spread functions: what the estimate makes of one changed cell.",
    "invert-resolution": "The resolution matrix. A perfect estimate would have the identity.",
    "select-lambda-curves": "The curve of each selector, with its pick.",
    "select-lambda-lcurve": "The L-curve, with the pick of every selector.",
    "stability-deviation": "The standard deviation under noise, by Monte Carlo and by formula.",
    "stability-bias": "The error that scatter does not show.",
    "stability-scatter": "Scatter against the strength of the regularization.",
    "stability-lines": "The fits to the noisy copies of the data.",
    "stability-solutions": "The estimates from several draws of the noise.",
    "svd-criteria-spectrum": "The singular values.",
    "svd-criteria-picard": "Where |uᵢᵀb| levels off, noise rules and should be filtered out.",
    "svd-criteria-curves": "The criteria against the number of singular values kept.",
    "svd-criteria-zoom": "The same curves over the critical range.",
    "svd-criteria-consensus": "The estimate at the consensus k, for each noise level.",
    "svd-criteria-rank": "The estimate with every singular value up to the rank.",
    "attenuation-tomogram": "The attenuation of amplitude, with its standard deviation.",
    "attenuation-quality": "The quality factor, from the attenuation and the velocity.",
    "attenuation-fit": "The loss after the corrections. The residuals should show no pattern.",
    "time-lapse-change": "The change of velocity since the baseline.",
    "time-lapse-uncertainty": "The standard deviation of that change.",
    "time-lapse-fit": "The differences of the times, and what the change and the drift leave.",
    "elastic-log": "The log with its 95% band, beside conventional interval velocities.",
    "elastic-sections": "The velocities, and what follows from them.",
    "elastic-intervals": "Half the width of each 95% interval.",
    "elastic-vs30": "Vs30 in the members of the ensemble, and the limits of the site classes.",
    "elastic-fit": "Observed and predicted times. The residuals should show no pattern.",
    "site-rock": "The depth and the height of rock, with the widths of their 95% bands.",
    "site-plan": "The lines with their chainage, the boreholes, the outline and the ground.",
    "cases-attenuation": "The attenuation in each case, with one seed of each.",
    "cases-change": "The change of velocity in each case, in the repeat that changed most.",
    "cases-tomograms": "The models of the cases, with one seed of each.",
    "cases-lines": "The fitted polynomials of the cases, on the same axes.",
    "cases-parameters": "The parameters of the cases, on the same axes.",
}


class Gallery:
    """The figures that exist, and so may be shown."""

    def __init__(self, files: Iterable[str]) -> None:
        self._files = set(files)

    def file(self, name: str) -> str | None:
        """That of a figure, in the format that a report shows best."""
        files = (f"{name}.{kind}" for kind in ("png", "svg", "pdf"))
        return next((file for file in files if file in self._files), None)

    def one(self, name: str, caption: str) -> Block:
        """A figure of which there may be any number, and so with a caption of its own."""
        return Image(file, caption) if (file := self.file(name)) else ""

    def tomogram(self, result: StageResult) -> list[Block]:
        if "log_depth" in result:
            return [self.one("invert-tomogram", _CAPTIONS["elastic-log"])]
        return self.of("invert-tomogram")

    def cuts(self, result: StageResult) -> list[Block]:
        return [
            self.one(f"{result.stage}-{stem}", f"A vertical section: {inert(name)}.")
            for stem, (name, _) in cuts_of(result).items()
        ]

    def of(self, *prefixes: str) -> list[Block]:
        """The figures whose names begin so, such as "stability" or "invert-fit"."""
        return [
            Image(file, caption)
            for prefix in prefixes
            for name, caption in _CAPTIONS.items()
            if name.startswith(prefix) and (file := self.file(name))
        ]
