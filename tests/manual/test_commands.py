from flightstack._cli.main import build_parser
from tests.manual.command_reference import PAGE, arguments, reference, runnable


def test_the_reference_is_current():
    assert PAGE.read_text(encoding="utf-8") == reference(build_parser()), "run `make commands`"


def test_every_argument_has_help():
    helps = {
        (parser.prog, argument.dest): argument.help
        for parser in runnable(build_parser())
        for argument in arguments(parser)
    }
    assert ("flightstack ground land", "timeout") in helps
    assert [name for name, text in helps.items() if not text] == []
