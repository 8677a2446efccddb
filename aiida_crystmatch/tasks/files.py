"""The files of a job."""

JOB_FILE, RESULT_FILE, RESTART_FILE, JOURNAL_FILE = "job.json", "result.json", "restart.json", "calls.bin"
ESTIMATES_FILE, EARLIER_ESTIMATES_FILE = "estimates.jsonl", "earlier.jsonl"
CHECKPOINT_FILE = "calls.npz"  # see `saddles.checkpoint`
DISK_FULL_FILE = "disk_full"  # it is empty, so that there is still room for it
FORMAT_VERSION = 2
TASKS_FOLDER = "tasks"  # a job of many tasks has a folder in here for each, with its own files
