from .objective import Case
from .search import Choice, choose

__all__ = ["Case", "Choice", "choose"]
