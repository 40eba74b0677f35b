"""The referee's report as a page."""

from collections.abc import Sequence

from symbolic.verification.verdicts import Verdict
from symbolic.writing.html.pages import HtmlPages
from symbolic.writing.sections.referee import write_report


def referee_page(verdicts: Sequence[Verdict]) -> str:
    pages = HtmlPages()
    return pages.finish(write_report(verdicts, pages))
