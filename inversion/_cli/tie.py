"""`jaxrt tie`: the wavelet and the wells' times, with a figure for each well."""

import json
from pathlib import Path

import click

from inversion._cli import figures, survey_figures
from inversion._cli.options import FILE, check_folder
from inversion._survey.job import summaries
from inversion._survey.job.survey_tie import tie_survey
from inversion._survey.job.tie_files import FIGURE, file_stems

_FORMAT_VERSION = 1


@click.command()
@click.argument("files", metavar="GATHERS...", type=FILE, nargs=-1, required=True)
@click.option(
    "--model",
    "model_path",
    type=FILE,
    required=True,
    help="The settings file of invert-gathers, with [well] or [[wells]], and [wavelet].",
)
@click.option("-o", "--output", type=FILE, required=True, help="The folder to write to.")
@click.option(
    "--max-shift",
    type=click.FloatRange(0, 0.5, max_open=True),
    metavar="SECONDS",
    help="The largest shift of the logs.  [default: each well's max_shift, or 0.024]",
)
@click.option("--json", "as_json", is_flag=True, help="Print the figures as JSON.")
def tie(
    files: tuple[Path, ...], model_path: Path, output: Path, max_shift: float | None, as_json: bool
) -> None:
    """Tie wells to the angle gathers in a SEG-Y or SU file, or to stacks.

    It writes the wavelet, a corrected time-depth table and a figure for each well, and tied.toml,
    a settings file that uses them.
    """
    check_folder(output, "--output")
    tied = tie_survey(files, model_path, max_shift=max_shift)
    job, paths = tied._job, tied.write(output)
    for stem, (well, found) in zip(file_stems(job), job.tied_wells, strict=True):
        paths.append(output / (stem + FIGURE))
        figures.save(survey_figures.of_tie(job, well, found), paths[-1])
    if as_json:
        result = {"wells": tied.wells, "files": list(map(str, paths))}
        click.echo(json.dumps(result | {"jaxrt_format": _FORMAT_VERSION}, indent=2))
    else:
        click.echo("\n".join(summaries.of_ties(job, tied.wells)))
        click.echo("Wrote " + ", ".join(map(str, paths)))
    if verdict := summaries.of_poor_ties(job):
        click.echo(verdict, err=as_json)
