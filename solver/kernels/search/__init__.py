"""The compiled search for the optimum: `lambda_search` finds λ, and for each λ `zone_price` finds every
zone's price.
"""
