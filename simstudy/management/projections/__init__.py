"""Project a production model under a set catch or effort, and count the risks."""

from simstudy.management.projections.draws import Draws
from simstudy.management.projections.forward import Projection, project, risk_table

__all__ = ["Draws", "Projection", "project", "risk_table"]
