"""From the command line's file and options to a problem."""

from pdexplore.catalogue.building import Built, checked_build
from pdexplore.catalogue.settings import Settings
from pdexplore.cli import console
from pdexplore.cli.options import ProblemOptions, flag_of


def read_input(options: ProblemOptions) -> Built:
    """Also tells the user what the problem came to be."""
    settings = Settings.of(options, flag_of)
    built = checked_build(settings, flag_of)
    for note in built.notes:
        console.note(note)
    if (file := settings.data) and file.has_pages and not settings["stack"]:
        console.note("To solve all of its pages, add --stack.")
    if (file := settings.data) and settings.task.reads_table:
        console.note(f"{file.name}: Predicting {file.table.response_name} from {len(file.table.names)} columns.")
    console.say(f"{built.problem.title}, {'×'.join(map(str, built.problem.shape))}: {built.problem.formula}")
    return built
