from .assessment import Assessment as Assessment
from .running import assess as assess
