"""The renewal model of Yang et al. ("DARt"): what is R_t, and when did it jump?"""
