from types import SimpleNamespace

from flightstack._report.controller import log_end


def test_of_a_long_log_the_page_shows_the_last_line():
    section = log_end(SimpleNamespace(log_end="earlier\n" * 500 + "<last>"))
    assert section.endswith("&lt;last&gt;</pre>")
