"""The saddle-point problem that the methods see, and the two ways in which terms and operators make one."""
