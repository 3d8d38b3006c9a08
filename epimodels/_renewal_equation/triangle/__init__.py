"""How complete the latest counts are, learned from a reporting triangle.

A triangle's likelihood is that of each date's count so far, times that of the count's split over
delays. Only the first involves the epidemic. So the second is fitted here, once, and its posterior
is the model's prior for the completeness of the counts.
"""
