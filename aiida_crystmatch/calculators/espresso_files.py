"""Where `pw.x` finds and leaves its files, within the folder of a job."""

PSEUDO_FOLDER = "pseudo"
ESPRESSO_FOLDER = "pw"
ESPRESSO_OUTPUT, ESPRESSO_ERRORS = "espresso.pwo", "espresso.err"  # ASE's names for them
