import pytest


@pytest.fixture
def no_page(monkeypatch):
    """Skip the reports, whose figures take most of a small run's time."""
    monkeypatch.setattr("simstudy.assessment.report.write_page", lambda *_: None)
    monkeypatch.setattr("simstudy.reports.loop_report.write_loop_report", lambda *_: None)
