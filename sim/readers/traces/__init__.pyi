from . import bonnmotion, ns2, sumo

__all__ = ["bonnmotion", "ns2", "sumo"]
