"""What the tests of the routine share."""

from click.testing import CliRunner

from trialrun.cli import cli


def command(*arguments):
    return CliRunner().invoke(cli, [str(argument) for argument in arguments], catch_exceptions=False)
