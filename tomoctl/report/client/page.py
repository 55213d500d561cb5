"""A client's report as one page of HTML, with no script."""

from tomoctl.report.client.sheets import Report
from tomoctl.report.html.packing import data_url
from tomoctl.report.html.page import rendered


def to_html(report: Report) -> bytes:
    logo = report.logo and data_url(f"logo.{report.logo.kind}", report.logo.content)
    return rendered("client.html", title=report.title, report=report, logo=logo)
