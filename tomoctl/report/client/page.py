"""A client's report as one page of HTML, with no script."""

from base64 import b64encode

from tomoctl.report.client.sheets import Report
from tomoctl.report.html.page import rendered


def to_html(report: Report) -> bytes:
    logo = report.logo and f"data:image/png;base64,{b64encode(report.logo).decode()}"
    return rendered("client.html", title=report.title, report=report, logo=logo)
