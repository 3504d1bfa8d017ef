"""Project a production model under a set catch or effort, and count the risks."""

from estimators.projections.draws import Draws
from estimators.projections.forward import Projection, project
from estimators.projections.risk import risk_table

__all__ = ["Draws", "Projection", "project", "risk_table"]
