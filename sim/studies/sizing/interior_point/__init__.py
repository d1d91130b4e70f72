"""The sizing problem as one large quadratic programme, and the interior-point method that solves it."""
