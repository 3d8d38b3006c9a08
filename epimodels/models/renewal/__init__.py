"""The renewal model with abrupt changes (Yang et al., "DARt"): what is R_t, and when did it jump?"""
