"""Running one task with a calculator, in this process or as the program of a job."""
