"""The doors to CVXPY and HiGHS."""
