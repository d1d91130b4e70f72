"""The demand and cost curves of every zone at every reading of a run, and a piecewise quadratic model of them."""
