"""A mixed-integer conic program, and its solvers Clarabel and HiGHS. They know nothing of power."""
